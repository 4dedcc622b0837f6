"""The six batch systems, and how to read what their commands print.

Sites wrap these commands in scripts that print banners, so only a whole known line is believed.
"""

import re
from subprocess import CompletedProcess
from typing import NamedTuple

_BARE_ID = r"(?P<id>\d+)"


class JobId(NamedTuple):
    id: str
    cluster: str | None = None  # the Slurm cluster that took it, if the answer named one

    @property
    def cluster_options(self) -> tuple[str, ...]:
        return (f"--clusters={self.cluster}",) if self.cluster else ()


class BatchSystem(NamedTuple):
    job_class: str  # in dask_jobqueue.<kind>
    account_option: str  # of that class
    # The job redirects its own output, because no quoting of a path suits every directive parser.
    no_output: tuple[str, ...]
    # Patterns in the submit command's output: its sentence, or a line with nothing but an id.
    accepted: str | None
    bare_ids: tuple[str, ...]  # the most distinctive first
    status_command: tuple[str, ...]  # followed by the job's id
    # Patterns at the start of a line of that command's output. {id} stands for the job's id.
    ended: str
    stuck: str | None = None  # it will never run, yet stays in the queue; the group says why
    listed: str | None = None  # given if the command may say nothing of a job that has ended
    id_suffix: str = ""  # of an id, which the submit command leaves out

    def job_in(self, answer: CompletedProcess[str]) -> JobId | None:
        """Return the job that a submit command made, if its answer leaves no doubt."""
        # The sentence counts whatever the exit status: a wrapper may fail after submitting.
        searches = [(self.accepted, _both(answer))] if self.accepted else []
        if answer.returncode == 0:
            searches += [(rf"^[ \t]*{bare}[ \t]*$", answer.stdout) for bare in self.bare_ids]
        for pattern, text in searches:
            matches = [match.groupdict() for match in re.finditer(pattern, text, re.MULTILINE)]
            if jobs := {JobId(m["id"] + self.id_suffix, m.get("cluster")) for m in matches}:
                return jobs.pop() if len(jobs) == 1 else None
        return None

    def has_ended(self, job: JobId, status: CompletedProcess[str]) -> bool:
        # A wrapper may hide the exit status of a command that could not reach the controller.
        failed = status.returncode or re.search("error|failed", status.stderr, re.IGNORECASE)
        if self.listed and not failed and not _line(self.listed, job, status):
            return True
        return _line(self.ended, job, status) is not None

    def why_stuck(self, job: JobId, status: CompletedProcess[str]) -> str | None:
        match = self.stuck and _line(self.stuck, job, status)
        return match[1].strip() if match else None


def _both(done: CompletedProcess[str]) -> str:
    return f"{done.stdout}\n{done.stderr}"


def _line(pattern: str, job: JobId, status: CompletedProcess[str]) -> re.Match[str] | None:
    pattern = pattern.replace("{id}", re.escape(job.id))
    return re.search(rf"^[ \t]*(?:{pattern})", _both(status), re.MULTILINE)


SYSTEMS = {
    "slurm": BatchSystem(
        "SLURMJob",
        "account",
        no_output=("-o /dev/null",),
        accepted=r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?",
        bare_ids=(r"(?P<id>\d+);(?P<cluster>\S+)", _BARE_ID),  # with --parsable
        status_command=("squeue", "-h", "--states=all", "-o", "%i %T", "-j"),
        ended=r"{id} (?:BOOT_FAIL|CANCELLED|COMPLET|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY"
        r"|PREEMPTED|TIMEOUT)|slurm_load_jobs error: Invalid job id",
        listed=r"{id} ",
    ),
    "pbs": BatchSystem(
        "PBSJob",
        "account",
        no_output=("-o /dev/null", "-e /dev/null"),
        accepted=None,
        # The server's name is kept, as the job may not be on the default server.
        bare_ids=(r"(?P<id>\d+\.[A-Za-z][\w.@:-]*)", r"(?P<id>\d+(?:\.\d[\w.@:-]*)?)"),
        status_command=("qstat", "-f"),
        ended=r"qstat: (?:Unknown Job Id|\S+ Job has finished)|job_state = [CF]\b",
    ),
    "sge": BatchSystem(
        "SGEJob",
        "project",
        no_output=("-o /dev/null", "-S /bin/bash"),
        accepted=r"Your job (?P<id>\d+) \(.*\) has been submitted",
        bare_ids=(_BARE_ID,),  # with -terse
        status_command=("qstat", "-j"),
        ended=r"Following jobs do not exist",
        stuck=r"error reason +\d+:(.+)",
    ),
    "lsf": BatchSystem(
        "LSFJob",
        "project",
        no_output=("-o /dev/null",),
        accepted=r"Job <(?P<id>\d+)> is submitted",
        bare_ids=(),
        status_command=("bjobs", "-noheader", "-o", "jobid stat"),
        ended=r"{id} +(?:DONE|EXIT)\b|Job <{id}> is not found",
    ),
    "oar": BatchSystem(
        "OARJob",
        "project",
        no_output=("-O /dev/null", "-E /dev/null"),
        accepted=r"OAR_JOB_ID=(?P<id>\d+)",
        bare_ids=(),
        status_command=("oarstat", "-s", "-j"),
        ended=r"{id}: (?:Terminated|Error)",
    ),
    "htcondor": BatchSystem(
        "HTCondorJob",
        "",
        no_output=(),
        accepted=r"job\(s\) submitted to cluster (?P<id>\d+)",
        bare_ids=(r"(?P<id>\d+)\.0 - (?P=id)\.0",),  # with -terse
        status_command=("condor_q", "-af:j", "JobStatus", "HoldReason", "-nobatch"),
        ended=r"{id} +[34]\b",
        stuck=r"{id} +5 (.+)",
        listed=r"{id} ",
        id_suffix=".0",
    ),
}
