"""The record of what was submitted. No run and no retention changes it."""

import io
from datetime import datetime

import pandas as pd
import pyarrow as pa

from windfix_core.base.errors import WindfixError
from windfix_core.base.times import Span, parse_time, to_key
from windfix_core.engine.store.root import Store

_REPLAY = "replay"


class Records:
    """One section's submissions. Each sending is a file of its own, which is never written again."""

    def __init__(self, store: Store, name: str) -> None:
        self._files = store.files
        self._folder = f"submissions/{name}"
        self._failure_file = f"{self._folder}/failure.json"

    def sent(self, due: datetime) -> pd.DataFrame:
        """Return the points that last went out for each farm, for one due time."""
        sendings = range(1, self.count(due) + 1)
        return _last_of_each([self._read(self._file(due, number)) for number in sendings])

    def count(self, due: datetime) -> int:
        """Return how often the submission of a due time has gone out."""
        count = 0
        while self._files.size(self._file(due, count + 1)):
            count += 1
        return count

    def first_made(self, due: datetime) -> datetime:
        """Return when the submission of a due time first went out. It must have."""
        return self._read(self._file(due, 1))["made_time"].iloc[0].to_pydatetime()

    def add(self, due: datetime, points: pd.DataFrame, *, is_replay: bool) -> None:
        """Keep the points of a sending. A replay takes the place of an earlier replay."""
        file = self._file(due, _REPLAY if is_replay else self.count(due) + 1)
        self._files.write(
            file, points.assign(is_replay=is_replay).to_parquet(index=False, write_page_checksum=True)
        )

    def within(self, span: Span) -> pd.DataFrame:
        """Return the points that last went out at the due times in a span. Where none did, a replay's."""
        found = []
        for month in self._files.folders(self._folder):
            for file in self._files.stamps(f"{self._folder}/{month}"):
                key, _, sending = file.removesuffix(".parquet").partition("_")
                if file.endswith(".parquet") and parse_time(key) in span:
                    found.append(
                        (0 if sending == _REPLAY else int(sending), f"{self._folder}/{month}/{file}")
                    )
        return _last_of_each([self._read(file) for _, file in sorted(found)])

    def failure(self) -> str:
        """Return why the last try failed, or an empty text."""
        return self._files.read_cache(self._failure_file).get("cause", "")

    def note_failure(self, cause: str) -> bool:
        """Note why a try has failed, or with an empty text that it has not. Return whether that is news."""
        if cause == self.failure():
            return False
        self._files.write_json(self._failure_file, {"cause": cause})
        return True

    def _file(self, due: datetime, sending: int | str) -> str:
        return f"{self._folder}/{due:%Y-%m}/{to_key(due)}_{sending}.parquet"

    def _read(self, file: str) -> pd.DataFrame:
        content = io.BytesIO(self._files.read(file))
        try:
            return pd.read_parquet(content, page_checksum_verification=True)
        except (OSError, ValueError, pa.ArrowException):
            path = self._files.path(file)
            raise WindfixError(f"{path} is damaged. Restore it from a backup, or remove it.") from None


def _last_of_each(sendings: list[pd.DataFrame]) -> pd.DataFrame:
    if not sendings:
        return pd.DataFrame(columns=["station", "point", "method"])
    return pd.concat(sendings).drop_duplicates(
        ["station", "due_time", "point"], keep="last", ignore_index=True
    )
