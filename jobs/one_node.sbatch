#!/bin/bash
# Solve one study on one node.
#
#   sbatch jobs/one_node.sbatch STUDY RESULT_FOLDER [phmpi options]
#
# Submit from a shell in which phmpi's environment is active. Five minutes before the time limit
# the run writes a checkpoint and its best plan, and ends. Submit it again to continue.
#
#SBATCH --job-name=phmpi
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
#SBATCH --output=phmpi-%j.log

set -eu
study=${1:?give a study file or a folder of SMPS files}
out=${2:?give a result folder}
shift 2
read -ra launcher <<<"${PHMPI_LAUNCHER:-mpiexec}"

# exec, so that the scheduler's signal reaches the launcher, which passes it to the ranks.
exec "${launcher[@]}" -n "$SLURM_NTASKS" python -m phmpi solve "$study" --out "$out" --resume "$@"
