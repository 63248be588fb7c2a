"""Opening and writing the file so that nothing in it is ever lost."""

import os
import shutil
import sqlite3
import struct
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from typing_extensions import override

from skbatchbo._warnings import warn_user

FORMAT_VERSION = 4
_APPLICATION_ID = int.from_bytes(b"SKBO")
# Each format only adds to the one before, so a new file goes through them all.
_TABLES_OF_FORMAT_2 = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    """CREATE TABLE problems (
        id INTEGER PRIMARY KEY, parts TEXT NOT NULL, splits BLOB,
        superseded INTEGER NOT NULL DEFAULT 0
    )""",
    """CREATE TABLE results (
        problem INTEGER, params TEXT, share REAL, fold INTEGER, status TEXT NOT NULL,
        scores TEXT NOT NULL, train_scores TEXT, constraints TEXT NOT NULL,
        seconds REAL NOT NULL, fit_time REAL NOT NULL, score_time REAL NOT NULL,
        error TEXT, stopped INTEGER NOT NULL, time_limit REAL,
        PRIMARY KEY (problem, params, share, fold)
    ) WITHOUT ROWID""",
    """CREATE TABLE plans (
        id INTEGER PRIMARY KEY, problem INTEGER NOT NULL, key TEXT NOT NULL,
        seed TEXT NOT NULL, adopted_from INTEGER
    )""",
    """CREATE TABLE proposals (
        plan INTEGER, share REAL, number INTEGER, batch INTEGER NOT NULL,
        params TEXT NOT NULL, PRIMARY KEY (plan, share, number)
    ) WITHOUT ROWID""",
)
_COLUMNS_OF_FORMAT_3 = (
    "ALTER TABLE problems ADD COLUMN format INTEGER NOT NULL DEFAULT 2",
    "ALTER TABLE problems ADD COLUMN adopted_from INTEGER",
    "ALTER TABLE results ADD COLUMN extras TEXT",
)
_ADDED_IN_FORMAT_4 = (
    "ALTER TABLE plans ADD COLUMN about TEXT",
    "ALTER TABLE proposals ADD COLUMN arm INTEGER",
    "ALTER TABLE proposals ADD COLUMN pruned INTEGER",
    """CREATE TABLE predictions (
        problem INTEGER, params TEXT, share REAL, fold INTEGER, arrays BLOB NOT NULL,
        PRIMARY KEY (problem, params, share, fold)
    )""",
)
_MIGRATIONS = {2: _TABLES_OF_FORMAT_2, 3: _COLUMNS_OF_FORMAT_3, 4: _ADDED_IN_FORMAT_4}
_TABLES_TO_READ = (
    *("searches", "candidates", "folds"),
    *("problems", "results", "plans", "proposals"),
)
_SECONDS_TO_WAIT_FOR_A_LOCK = 60
_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_CANNOT_WRITE = {
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
}
# The last two are for a missing table, and for rows that contradict each other.
_DAMAGE = {
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_CONSTRAINT,
}
_BAD_VALUES = ValueError, TypeError, LookupError, OverflowError
_BAD_ARCHIVES = zlib.error, zipfile.BadZipFile, EOFError

# Closing any handle on a file drops all of the process's POSIX locks on it, so one
# thread must not read the header while another is inside a transaction.
_in_use = threading.RLock()

Result = TypeVar("Result")


class DamageError(Exception):
    """The file holds something that no search can have written."""


@contextmanager
def decoding_stored_values() -> Iterator[None]:
    """Take a failure to decode for damage. Keep all other work out of the block."""
    try:
        yield
    except (*_BAD_VALUES, *_BAD_ARCHIVES) as error:
        raise DamageError(repr(error)) from error


class Database:
    """A file that any number of searches and processes share."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._writable = Path(path).expanduser(), True
        with _in_use:
            _check_header(self.path)
        self._connect()

    def _connect(self) -> None:
        try:
            self._db = sqlite3.connect(
                self.path, timeout=_SECONDS_TO_WAIT_FOR_A_LOCK, isolation_level=None
            )
        except sqlite3.OperationalError as error:
            raise OSError(f"Cannot open the checkpoint {self.path}: {error}.") from None

    def execute(self, statement: str, *values: Any) -> list[Any]:
        """The rows that a statement gives."""
        return self._db.execute(statement, values).fetchall()

    def close(self) -> None:
        """Close the file. Everything written is committed already."""
        self._db.close()

    def open(self, read: Callable[[], Result]) -> Result:
        """Bring the file up to date and run `read`, all or nothing."""

        def migrate_and_read() -> Result:
            ((stored_version,),) = self.execute("PRAGMA user_version")
            for version, statements in _MIGRATIONS.items():
                if stored_version < version:
                    for statement in (*statements, f"PRAGMA user_version = {version}"):
                        self.execute(statement)
            return read()

        def check_and_read() -> Result:
            with _in_use:
                verdict = self.execute("PRAGMA quick_check(1)")[0][0]
            if verdict != "ok":
                raise DamageError(verdict)
            return self._transaction(migrate_and_read)

        try:
            try:
                return check_and_read()
            except sqlite3.OperationalError as error:
                if _code_of(error) not in _CANNOT_WRITE:
                    raise
                self._go_on_in_memory(error)
                return check_and_read()
        except sqlite3.ProgrammingError:  # a wrong statement, and no fault of the file
            raise
        except (sqlite3.DatabaseError, DamageError, UnicodeDecodeError) as error:
            raise self._explain(error) from error

    def _explain(self, error: Exception) -> Exception:
        """Blame the file only for what it holds, and not for where it lies."""
        code = _code_of(error)
        if code is None or code in _DAMAGE:
            return ValueError(
                f"The checkpoint {self.path} is damaged ({error}) and was left "
                "untouched. Restore it from a copy, or give another path."
            )
        if code == sqlite3.SQLITE_BUSY:
            return OSError(f"Another program has locked {self.path}.")
        return OSError(
            f"Cannot read the checkpoint {self.path}: {error}. Copy it, with any "
            "journal beside it, to a local folder that can be written."
        )

    def read(self, statements: Callable[[], Result]) -> Result | None:
        """Look something up in mid-search. A failure gives None."""
        with _in_use, suppress(sqlite3.DatabaseError, DamageError):
            return statements()
        return None

    def write(self, statements: Callable[[], Result]) -> Result | None:
        """Run one transaction. A failure ends the writing, and not the search."""
        if not self._writable:
            return None
        try:
            return self._transaction(statements)
        except (sqlite3.DatabaseError, DamageError) as error:
            # Writing on would leave a gap among the proposals.
            self._writable = False
            self._warn_unsaved(error)
            return None

    def _transaction(self, statements: Callable[[], Result]) -> Result:
        with _in_use, self._db:
            self._db.execute("BEGIN IMMEDIATE")
            return statements()

    def _go_on_in_memory(self, error: Exception) -> None:
        memory = sqlite3.connect(":memory:", isolation_level=None)
        with _in_use, closing(self._db) as file:
            self._db = memory
            try:
                file.execute("PRAGMA user_version")
            except sqlite3.OperationalError:
                _recover_a_copy(self.path, memory)
            else:
                file.backup(memory)
        self._warn_unsaved(error)

    def _warn_unsaved(self, error: Exception) -> None:
        warn_user(
            f"Cannot write to the checkpoint {self.path}: {error}. The search goes "
            "on, but what it does from here is not saved."
        )


class Snapshot(Database):
    """A copy in memory, less any predictions, of a file that is never written to."""

    @override
    def _connect(self) -> None:
        if not self.path.exists():
            raise FileNotFoundError(f"There is no checkpoint at {self.path}.")
        self._db = sqlite3.connect(
            ":memory:",
            timeout=_SECONDS_TO_WAIT_FOR_A_LOCK,
            isolation_level=None,
            uri=True,
        )
        try:
            with _in_use:
                self._copy_the_file()
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            self.close()
            raise self._explain(error) from error

    def _copy_the_file(self) -> None:
        try:
            self.execute("ATTACH ? AS file", f"{self.path.resolve().as_uri()}?mode=ro")
        except sqlite3.OperationalError as error:
            if _code_of(error) not in _CANNOT_WRITE:
                raise
            return _recover_a_copy(self.path, self._db)
        with self._db:
            self.execute("BEGIN")  # so that all the tables are of one moment
            found = self.execute("SELECT name FROM file.sqlite_master")
            for table in (name for name in _TABLES_TO_READ if (name,) in found):
                self.execute(f"CREATE TABLE main.{table} AS SELECT * FROM file.{table}")
            ((version,),) = self.execute("PRAGMA file.user_version")
            self.execute(f"PRAGMA user_version = {version}")
        self.execute("DETACH file")


def _code_of(error: Exception) -> int | None:
    """SQLite's primary result code, if it is SQLite that raised the error."""
    code = getattr(error, "sqlite_errorcode", None)
    return code and code & 0xFF


def _recover_a_copy(path: Path, target: sqlite3.Connection) -> None:
    """Read a file that SQLite must first write to, as to undo a killed commit."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copyfile(path, Path(folder, "copy"))
        for suffix in ("-journal", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path.resolve()}{suffix}", f"{copy}{suffix}")
        with closing(sqlite3.connect(copy)) as recovered:
            recovered.execute("PRAGMA journal_mode = DELETE")  # memory has no WAL
            recovered.backup(target)


def _check_header(path: Path) -> None:
    """Refuse what is not ours from its first bytes, before SQLite can alter it."""
    if path.is_dir():
        raise IsADirectoryError(f"checkpoint must name a file, but {path} is a folder.")
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The checkpoint's folder {path.parent} does not exist."
        )
    if not path.exists() or _is_in_its_first_transaction(path):
        return
    with path.open("rb") as file:
        header = file.read(72)
    if not header:
        return
    magic, version, application = struct.unpack(">16s44xi4xi", header.ljust(72, b"\0"))
    if magic != b"SQLite format 3\0" or application != _APPLICATION_ID:
        if _is_in_its_first_transaction(path):  # another process's, begun just now
            return
        raise ValueError(
            f"{path} is not a skbatchbo checkpoint, or is damaged, and was left "
            "untouched. Give another path."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The checkpoint {path} has format version {version}, newer than the "
            f"{FORMAT_VERSION} that this skbatchbo reads, and was left untouched. "
            "Upgrade skbatchbo."
        )


def _is_in_its_first_transaction(path: Path) -> bool:
    """Whether the file is headless, with a journal that rolls it back to nothing."""
    try:
        with (
            open(f"{path.resolve()}-journal", "rb") as journal,
            path.open("rb") as file,
        ):
            start, header = journal.read(20), file.read(72)
    except OSError:
        return False
    return start[:8] == _JOURNAL_MAGIC and start[16:] == bytes(4) and not any(header)
