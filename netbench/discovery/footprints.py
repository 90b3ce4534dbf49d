"""A footprint: the code, values, libraries and files on which a result depends."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from netbench.discovery.fingerprints import digest
from netbench.discovery.source_files import SourceFile


@dataclass(frozen=True)
class Footprint:
    """What a result depends on."""

    code: str = ""
    """A hash of the code and the values, without the libraries."""
    digest: str = ""
    """A hash of everything."""
    versions: Mapping[str, str] = field(default_factory=dict)
    """The version of each library."""
    sources: Mapping[str, SourceFile] = field(default_factory=dict)
    """The local modules that a worker is sent, by their dotted names."""
    packages: frozenset[str] = frozenset()
    """The other top-level modules that count by their source. A worker must have its own copy of those."""
    outdated: frozenset[str] = frozenset()
    """The modules that have changed on disk since this process imported them."""

    @classmethod
    def of(cls, *parts: Any) -> "Footprint":
        """Return the footprint of JSON values alone."""
        content = digest(*parts)
        return cls(content, content)

    @classmethod
    def of_all(cls, footprints: Iterable["Footprint"]) -> "Footprint":
        """Return the footprint of several things together."""
        parts = list(footprints)
        return cls(
            code=digest([part.code for part in parts]),
            digest=digest([part.digest for part in parts]),
            versions={name: version for part in parts for name, version in part.versions.items()},
            sources={name: file for part in parts for name, file in part.sources.items()},
            packages=frozenset(name for part in parts for name in part.packages),
            outdated=frozenset(name for part in parts for name in part.outdated),
        )
