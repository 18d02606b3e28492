#!/usr/bin/env bash
# A sweep on the cores of one node. Nothing listens beyond loopback.
# With esabo's environment active:  sbatch one-node.sbatch experiment=paper --out paper
# If the time runs out, submit the same line again to resume.
#SBATCH --job-name=esabo
#SBATCH --nodes=1
#SBATCH --cpus-per-task=32
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@60

# exec lets the early SIGTERM reach esabo, which then saves its checkpoints.
exec esabo run cluster=local cluster.workers="$SLURM_CPUS_PER_TASK" "$@"
