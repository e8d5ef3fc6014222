#!/bin/bash
# Solve one study on 64 ranks over four nodes, in as many allocations as it takes.
#
#   sbatch jobs/requeue.sbatch STUDY RESULT_FOLDER [phmpi options]
#
# Submit from a shell in which phmpi's environment is active. Five minutes before the time limit
# the run writes a checkpoint, and the job puts itself back in the queue.
#
# Give --mem or --mem-per-cpu to sbatch, at first for 2G a rank. Neither is set here, because
# sbatch would then refuse the other. With --ntasks-per-node, give --ntasks too.
#
#SBATCH --job-name=phmpi
#SBATCH --nodes=4
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=phmpi-%j.log

set -u
study=${1:?give a study file or a folder of SMPS files}
out=${2:?give a result folder}
shift 2
read -ra launcher <<<"${PHMPI_LAUNCHER:-mpiexec}"
restarts=${SLURM_RESTART_COUNT:-0}
most_restarts=${PHMPI_MOST_RESTARTS:-20}

# Not every launcher passes a signal on (Intel's mpirun dies of it), so the run watches for a file.
stop=$PWD/phmpi-$SLURM_JOB_ID.stop
rm -f "$stop"
cancelled=false
stop_run() { touch "$stop" || kill -USR1 "$run"; }
trap 'echo "job: time is nearly up; stopping the run"; stop_run' USR1
trap 'cancelled=true; stop_run' TERM

# A shell runs traps only between commands or in `wait`, so the launcher goes in the background.
"${launcher[@]}" -n "$SLURM_NTASKS" env PHMPI_STOP_FILE="$stop" \
    python -m phmpi solve "$study" --out "$out" --resume "$@" &
run=$!
while kill -0 "$run" 2>/dev/null; do
    wait "$run" # returns early after each trap
done
wait "$run"
code=$?
rm -f "$stop"

if ((code == 75)) && ! $cancelled; then
    if ((restarts < most_restarts)); then
        echo "job: checkpoint written; requeueing"
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "job: restarted $restarts times already; submit it again to continue"
    fi
fi
exit "$code"
