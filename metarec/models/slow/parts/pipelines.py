"""Fetching and loading a foundation model. Only its configuration and safetensors are read."""

import threading
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from metarec.errors import MetarecError
from metarec.runtime.paths import user_path
from metarec.runtime.quiet import quiet

FILES = ["*.json", "*.safetensors"]
_loading = threading.Lock()


def pipeline(source: str) -> Any:
    """That of a folder or a hub name. The threads of a process share one copy."""
    with _loading:
        return _loaded(source)


@lru_cache(maxsize=3)
def _loaded(source: str) -> Any:
    folder = user_path(source) if user_path(source).is_dir() else _fetched(source)
    with quiet():
        import torch
        from chronos import BaseChronosPipeline
        from transformers.utils.logging import set_tqdm_hook

        usual = set_tqdm_hook(lambda bar, args, given: bar(*args, **given | {"disable": True}))
        try:
            return BaseChronosPipeline.from_pretrained(
                folder,
                device_map=str(torch.accelerator.current_accelerator(True) or "cpu"),
                dtype=torch.float32,  # bfloat16 is five times slower on many processors
                use_safetensors=True,
                trust_remote_code=False,
            )
        except Exception as error:
            raise MetarecError(
                "bad_foundation_model",
                "{source} is no model that chronos-forecasting loads from safetensors ({cause}). "
                "Give {--foundation-model} another name or folder.",
                source=source,
                cause=_first_line(error),
            ) from error
        finally:
            set_tqdm_hook(usual)


def _fetched(name: str) -> str:
    """Its folder in the hub's cache. A model that is there is never fetched again."""
    from huggingface_hub import hf_hub_download, snapshot_download
    from tqdm import tqdm

    class Bar(tqdm):
        """Of the weights' bytes. The hub's own would count files, unless it is on a terminal."""

        def __init__(self, *args: Any, **given: Any) -> None:
            own = {"desc": f"Downloading {name}", "disable": (given.get("total") or 0) < 1e6}
            super().__init__(*args, **given | own)

    cached = partial(snapshot_download, name, allow_patterns=FILES, local_files_only=True)
    try:
        with suppress(FileNotFoundError):
            return cached()
        for one in snapshot_download(name, allow_patterns=FILES, dry_run=True, tqdm_class=Bar):
            hf_hub_download(name, one.filename, tqdm_class=Bar)
        return cached()
    except Exception as error:
        raise MetarecError(
            "foundation_not_fetched",
            "{name} is no folder here, and could not be downloaded ({cause}). Check the name and "
            "the connection, or give {--foundation-model} a folder that holds the model.",
            name=name,
            cause=_first_line(error),
        ) from error


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")[:200]
