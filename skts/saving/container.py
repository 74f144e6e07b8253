"""The file: safetensors, whose header holds everything but the arrays, as JSON."""

import hashlib
import json
from typing import Any

import safetensors.torch
import torch

import skts
from skts.saving.codec import Encoder, decode
from skts.saving.migrations import MIGRATIONS

FORMAT_VERSION = 3


def pack(content: dict[str, Any]) -> bytes:
    """Write a safetensors file whose header holds everything but the arrays, as JSON."""
    encoder = Encoder()
    text = json.dumps(encoder(content), allow_nan=False)
    metadata = {
        "format": "skts",
        "format_version": str(FORMAT_VERSION),
        "written_by": skts.__version__,
        "content": text,
        "sha256": _digest(text, encoder.tensors, str(FORMAT_VERSION)),
    }
    return safetensors.torch.save(encoder.tensors, metadata)


def unpack(packed: bytes, source: str, parameters: dict[str, Any] | None = None) -> dict[str, Any]:
    """Invert `pack`, in the present format, with a clear error for anything else.

    `parameters` that a pickle kept beside the state are migrated with it.
    """
    try:
        tensors = safetensors.torch.load(packed)
        length = int.from_bytes(packed[:8], "little")
        metadata = json.loads(packed[8 : 8 + length]).get("__metadata__") or {}
    except (safetensors.SafetensorError, ValueError, KeyError) as error:
        raise ValueError(f"{source} is not an skts model, or is cut short ({error}).") from None
    version = metadata.get("format_version", "")
    if metadata.get("format") != "skts" or not version.isdecimal() or not int(version):
        raise ValueError(f"{source} is a safetensors file, but not an skts model.")
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format version {version}, from a newer skts "
            f"({metadata.get('written_by')}); this one reads up to {FORMAT_VERSION}. Upgrade skts."
        )
    if metadata.get("sha256") != _digest(metadata.get("content", ""), tensors, version):
        raise ValueError(f"{source} is damaged: its content does not match its checksum.")
    content = {"parameters": parameters} | decode(json.loads(metadata["content"]), tensors)
    for older in range(int(version), FORMAT_VERSION):
        content = MIGRATIONS[older](content)
    return content


def _digest(text: str, tensors: dict[str, torch.Tensor], version: str) -> str:
    digest = hashlib.sha256(text.encode())
    if version != "1":
        digest.update(version.encode())
    for name in sorted(tensors):
        array = tensors[name].numpy()
        digest.update(f"{name} {array.dtype.name} {list(array.shape)}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
