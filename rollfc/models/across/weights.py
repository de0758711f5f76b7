"""Identifying a network's weights, which may change while its name or folder stays the same."""

import hashlib
from pathlib import Path

# A folder may also hold logs and notes, which change no forecast.
_FILES_OF_A_NETWORK = ("*config.json", "*.index.json", "*.safetensors", "*model*.bin")


def _digest_of_folder(folder: Path) -> str:
    """Return a digest of the names and contents of the files that make up a network."""
    paths = {path for pattern in _FILES_OF_A_NETWORK for path in folder.glob(pattern)}
    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.name.encode())
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _revision_on_hub(name: str) -> str:
    """Return the commit that the name stands for: the newest, or offline the one in the cache."""
    from huggingface_hub import hf_hub_download

    # The cache keeps the files of each commit in a folder of its name.
    return Path(hf_hub_download(name, "config.json")).parent.name


def present_weights(network: str) -> str | None:
    """Return the digest of a network's folder, or its revision on the Hugging Face hub.

    Return None if it is in neither place. Loading it will then give the reason.
    """
    try:
        if Path(network).is_dir():
            return _digest_of_folder(Path(network))
        return _revision_on_hub(network)
    except Exception:  # The hub's client raises errors of many kinds.
        return None
