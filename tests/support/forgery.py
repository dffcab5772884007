"""Change a model's files, and give them correct checksums again."""

import json
import zlib

from tensor_hiero.util.storage import checksum
from tensor_hiero.util.tensor_files import map_tensors, save_tensors


class Forger:
    """Each forgery is a copy of the original with one change, in the same folder."""

    def __init__(self, original, folder):
        self.folder, self._original = folder, original
        self.tensors = map_tensors(original / "tensors.safetensors")
        self.parts = self._manifest()["parts"]
        folder.mkdir()
        for name in "vocabulary.json", "weights.txt":
            (folder / name).write_bytes((original / name).read_bytes())

    def forge(self, tensors=(), settings=()):
        """tensors: new ones by name. settings: new values by their path in the manifest's parts."""
        manifest, path = self._manifest(), self.folder / "tensors.safetensors"
        path.unlink(missing_ok=True)
        save_tensors(self.tensors | dict(tensors), path)
        for (*groups, name), value in dict(settings).items():
            group = manifest["parts"]
            for each in groups:
                group = group[each]
            group[name] = value
        manifest["checksums"] = {
            "parts": zlib.crc32(json.dumps(manifest["parts"], sort_keys=True).encode()),
            **{name: checksum(self.folder / name) for name in (path.name, "vocabulary.json")},
        }
        (self.folder / "manifest.json").write_text(json.dumps(manifest), "utf-8")
        return self.folder

    def _manifest(self):
        return json.loads((self._original / "manifest.json").read_text("utf-8"))


def numbers_in(plain, path=()):
    """The path of each whole number in a manifest's parts."""
    if type(plain) is int:
        yield path
    elif isinstance(plain, dict | list):
        for key, value in plain.items() if isinstance(plain, dict) else enumerate(plain):
            yield from numbers_in(value, (*path, key))
