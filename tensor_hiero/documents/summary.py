"""What translating some files came to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tensor_hiero.documents.segments import Document, Found, Segment

NEEDS_REVIEW = 0.5  # a translation with less confidence than this


@dataclass
class Summary:
    """Counts of segments, over a file or a folder."""

    files: int = 0
    translated: int = 0
    kept: int = 0  # those that had a translation already, or are marked not to get one
    needs_review: int = 0  # of those translated
    failed: list[str] = field(default_factory=list)  # the file, place and cause of each

    def add(
        self, name: str, document: Document, found: Found, failed: Mapping[Segment, str]
    ) -> None:
        """Count a file."""
        confidences = [found[each].confidence for each in document.segments if each in found]
        self.files += 1
        self.translated += len(confidences)
        self.kept += document.kept
        self.needs_review += sum(each is not None and each < NEEDS_REVIEW for each in confidences)
        self.failed += [
            f"{name}, {each.place}: {failed[each]}" for each in document.segments if each in failed
        ]

    def __str__(self) -> str:
        return (
            f"{self.files:,} {'file' if self.files == 1 else 'files'}: {self.translated:,} "
            f"translated, {self.kept:,} kept, {len(self.failed):,} failed; "
            f"{self.needs_review:,} {'needs' if self.needs_review == 1 else 'need'} review"
        )
