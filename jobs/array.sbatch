#!/bin/bash
# Solve many studies, one per array task.
#
#   ls studies/*.toml > studies.txt
#   sbatch --array=1-$(wc -l < studies.txt) jobs/array.sbatch studies.txt RESULTS [phmpi options]
#
# Task N solves the study on line N into RESULTS/N-NAME. Submit from a shell in which phmpi's
# environment is active. Submit again to continue: finished studies keep their results.
#
# Give --mem or --mem-per-cpu to sbatch, at first for 2G a rank. Neither is set here, because
# sbatch would then refuse the other. With --ntasks-per-node, give --ntasks too.
#
#SBATCH --job-name=phmpi
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
#SBATCH --output=phmpi-%A_%a.log

set -u
list=${1:?give a file that lists one study per line}
results=${2:?give a folder for the results}
shift 2
task=${SLURM_ARRAY_TASK_ID:?submit with --array=1-N}
read -ra launcher <<<"${PHMPI_LAUNCHER:-mpiexec}"

study=$(awk -v line="$task" 'NR == line { sub(/\r$/, ""); print }' <"$list") || exit 2
if [[ -z $study ]]; then
    echo "job: $list has no study on line $task" >&2
    exit 2
fi
out=$results/$task-$(basename -- "$study" .toml)

# Not every launcher passes a signal on (Intel's mpirun dies of it), so the run watches for a file.
stop=$PWD/phmpi-$SLURM_JOB_ID.stop
rm -f "$stop"
stop_run() { touch "$stop" || kill -USR1 "$run"; }
trap 'echo "job: time is nearly up; stopping the run"; stop_run' USR1
trap stop_run TERM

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
exit "$code"
