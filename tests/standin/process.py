"""Builds the stand-in card from the product's CUDA source, and talks to it."""

import hashlib
import os
import re
import struct
import subprocess
import tempfile
import threading
from pathlib import Path

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "g++")


class Crashed(Exception):
    """With what the process wrote: a sanitizer's report, for one."""


def build(source, names, sanitizer, folder):
    # The one declaration that C++ has no way to express.
    shared = r"\1* const \2 = reinterpret_cast<\1*>(standin::block->shared);"
    text = re.sub(r"extern __shared__ (\w+) (\w+)\[\];", shared, source)
    folder = folder / hashlib.sha256(f"{sanitizer} {text}".encode()).hexdigest()[:16]
    if not (folder / "card").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as work:
            Path(work, "kernels.inc").write_text(text)
            flags = ["-std=c++20", "-O1", "-pthread", "-Wno-unknown-pragmas", f"-I{work}"]
            flags += [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all"] * bool(sanitizer)
            flags += ["-DKERNELS=" + "".join(f"KERNEL({name})" for name in names)]
            subprocess.run(
                [COMPILER, *flags, HERE / "server.cpp", "-o", f"{work}/card"], check=True
            )
            Path(work, "card").replace(folder / "card")
    return folder / "card"


class Process:
    def __init__(self, program):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        options = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
        self._process = subprocess.Popen(
            program,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | options,
        )
        self._lock = threading.Lock()

    def ask(self, request, *words, data=b"", answer_bytes=0):
        """Returns the bytes that were asked for, and the answer's word."""
        with self._lock:
            try:
                self._process.stdin.write(
                    struct.pack(f"{1 + len(words)}Q", ord(request), *words) + data
                )
                self._process.stdin.flush()
            except BrokenPipeError:
                pass
            answer = self._process.stdout.read(answer_bytes + 8)
            if len(answer) < answer_bytes + 8:
                self._process.wait()
                self._log.seek(0)
                raise Crashed(self._log.read().decode(errors="replace"))
        return answer[:-8], int.from_bytes(answer[-8:], "little")

    def close(self):
        self._process.communicate()
        self._log.close()
