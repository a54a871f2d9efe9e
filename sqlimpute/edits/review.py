"""What `sqlimpute check` has to say about the edits."""

from sqlimpute.edits.clauses import TooComplex
from sqlimpute.edits.consistency import contradiction, listed, redundancies
from sqlimpute.edits.system import read_system
from sqlimpute.errors import SpecError
from sqlimpute.records.job import Job


def review_edits(job: Job) -> list[str]:
    """Warnings of the edits that are redundant or could not be examined. A contradiction is a SpecError."""
    system = read_system(job, job.edits)
    notes = [f"The edit '{name}' was not compared with the others: {why}." for name, why in system.refused.items()]
    try:
        if problem := contradiction(system):
            raise SpecError(f"The edits contradict each other: {problem}")
        for name, others in redundancies(system).items():
            cause = f"it follows from {listed(others)}" if others else "every record meets it"
            notes.append(f"The edit '{name}' is redundant: {cause}.")
    except TooComplex as error:
        notes.append(f"The edits were not fully compared with each other: {error}.")
    return notes
