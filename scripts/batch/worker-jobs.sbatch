#!/usr/bin/env bash
# A small, long job that submits short worker jobs, and replaces those that run out of time.
# With esabo's environment active:
#   INTERFACE=ib0 WORKERS=100 sbatch worker-jobs.sbatch experiment=paper --out paper
#SBATCH --job-name=esabo
#SBATCH --ntasks=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@60

exec esabo run cluster=slurm cluster.workers="${WORKERS:-32}" cluster.walltime=00:30:00 \
  cluster.interface="${INTERFACE:?name the network that joins the nodes, such as ib0}" "$@"
