#!/usr/bin/env bash
# Runs the driver itself as a batch job, for sites that allow no long process on a login node.
# Submit it from the environment in which hydrodask is installed:
#
#   sbatch deploy/driver.sh study.toml [--set KEY=VALUE ...]
#   qsub -v STUDY=study.toml deploy/driver.sh
#
# The driver submits the worker jobs. If it reaches its own time limit it cancels them; submit it
# again and the study resumes.

#SBATCH --job-name=hydrodask-driver
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --output=hydrodask-driver-%j.log

#PBS -N hydrodask-driver
#PBS -l select=1:ncpus=1:mem=4gb
#PBS -l walltime=24:00:00
#PBS -j oe
#PBS -V

set -euo pipefail

# PBS starts a job in the home folder, and passes it no arguments.
cd "${PBS_O_WORKDIR:-.}"
if [[ $# == 0 ]]; then
    set -- "${STUDY:-study.toml}"
fi

# With exec, the scheduler's SIGTERM reaches the driver.
exec hydrodask run "$@"
