#!/usr/bin/env bash
# A sweep on several nodes: one rank schedules, one writes the store, and the others work.
# With esabo's environment and your site's MPI active:
#   INTERFACE=ib0 sbatch mpi.sbatch experiment=paper --out paper
# If the time runs out, submit the same line again to resume.
#SBATCH --job-name=esabo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@60

exec mpiexec -n "$SLURM_NTASKS" esabo run cluster=mpi \
  cluster.interface="${INTERFACE:?name the network that joins the nodes, such as ib0}" "$@"
