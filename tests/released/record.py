"""Records what a release writes and prints, for the tests beside this file to compare with.

The lists are those of the newest release, and stress what it added. Change them for the next one.
Run this once, with the Python of that release's own install, and never edit what it writes:

    release/.venv/bin/python tests/released/record.py release tests/released/0.2
"""

import contextlib
import hashlib
import inspect
import io
import json
import lzma
import os
import re
import shlex
import shutil
import sys
import tarfile
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np

import esrl as api
from esrl.cli.main import main
from esrl.cli.reference import all_commands
from esrl.designs.catalog import load_code, load_design, presets, shipped_codes
from esrl.model.checkpoint import Checkpoint
from esrl.study.ledger import Ledger

DESIGN_FILES = {
    "edges": """\
code = "../codes/tuned.json"
rows = [5]
iterations = 3
check_rule = "offset-min-sum:1"
message_memory = "edges"
pipeline_depth = 8
clock_gating = false
dma_bytes = 8
encoder = true
""",
    "unrolled": """\
architecture = "unrolled"
code = "esrl-tiny-z7"
rows = 4
iterations = 2
layer_stages = 1
encoder = true
""",
    "link": """\
nr_link = true
programmable = true
stream_lanes = 4
code = ["nr-bg2-z4"]
rows = [4, 6, 42]
iterations = 2
""",
}
CAMPAIGNS = {
    "fixed-bpsk": "esrl-tiny-z7 --rows 5 --ebn0 2:3:1",
    "sp-fading": "ccsds-tc-128 --ebn0 6 --channel rayleigh --decoder sp --iterations 12",
    "sums": "ccsds-tc-256 --ebn0 3 --stop checked --reversed-order",
    "c2": "ccsds-c2-8160-7136 --ebn0 3.9 --iterations 8",
    "dvbs2": "dvbs2-16200-r12 --ebn0 1.7 --iterations 8",
    "bsc": "wifi-648-r12 --channel bsc --probability 0.06 --check-rule offset-min-sum:2",
    "bec": "codes/ranges.json --channel bec --probability 0.35",
    "fast-noise": "codes/tuned.json --rows 5 --iterations 3 --ebn0 3 --fast-noise",
    "mapped": "codes/mapped.json --rows 5 --esn0 9 --modulation 16qam",
    "interleaved": "nr-bg2-z6 --rows 6 --ebn0 8 --modulation 64qam --interleaver nr",
}
SMALL = "--core-columns 8 --rows 6 --coupling-length 3 --lifting-size 8 --girth 6 --effort 0.02"
BLOCK = SMALL.replace("--coupling-length 3", "--coupling-width 0 --coupling-length 1")
CONSTRUCTIONS = {"block": f"{BLOCK} --objective iterations --modulation 16qam"}
COMPARISON = (
    "compare wifi-648-r34 nr-bg1-z22 --iterations 3 --target-fer 0.1 --errors 20 --effort 0.05 "
    "--workers 1 --out comparisons/page.html"
)
TUNE = "tune esrl-tiny-z7 --rows 5 --iterations 3 --effort 0.05 --workers 1 --out"
MAP = "map esrl-tiny-z7 --rows 5 --modulation 16qam --effort 0.05 --out"
BLOCKS = "--size 200 --rate 0.5 --coded-bits 480 --redundancy-version 3 --modulation-order 4"
# The values that these print are kept, and of the next only the keys.
EXACT = [
    f"{TUNE} tuned.json",
    f"{MAP} mapped.json",
    "simulate lean-z39 --rows 4 --ebn0 3.7 --frames 100 --workers 1",
    "simulate terabit --ebn0 3.7 --frames 100 --workers 1",
    "harq esrl-tiny-z7 --esn0 7 --modulation 16qam --frames 50 --workers 1 --out harq.json",
    f"nr encode frames/bits.npy sent.npy {BLOCKS}",
    f"nr decode frames/llrs.npy decoded.npy {BLOCKS} --iterations 20",
]
KEYS = [
    "list",
    "doctor",
    "study",
    "analyze esrl-tiny-z7 --workers 1",
    "export esrl-tiny-z7 out.qc",
    "plot campaigns/fixed-bpsk.json campaigns/sp-fading.json",
    f"construct {SMALL} --out out.json --workers 1",
    "bench esrl-tiny-z7 --rounds 1",
    "generate tiny --out core",
    "verify tiny --replay campaigns/fixed-bpsk.json --frames 5",
    "synth tiny",
    "synth tiny --power --frames 2 --netlist netlist.v",
    "run tiny --out run",
    "prove tiny",
    "mutate tiny --mutants 1 --workers 1",
    "explore tiny --iterations 5 --workers 1 --out exploration.json",
    "regress --checkpoint regress.json --designs 1 --frames 5 --coverage 0 --workers 1",
]


def esrl(line):
    out = io.StringIO()
    with mock.patch("sys.argv", ["esrl", *shlex.split(line), "--json"]):
        with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
            main()
    return json.loads(out.getvalue())


def save(name, entries):
    """One entry a line."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(name).write_text(f"{{\n{lines}\n}}\n")


def keys(value):
    if isinstance(value, dict):
        return {key: keys(part) for key, part in value.items()}
    return [keys(value[0])] if isinstance(value, list) and value else None


def code_facts(code):
    tables = [table.tolist() for table in (code.shifts, code.spread, code.tail_shifts)]
    plans = [code.pruned(rows).plan.to_json() for rows in code.row_counts]
    facts = {"bits": [code.info_bits, code.sent_bits, code.code_bits], "Z": code.lifting_size}
    return facts | {
        name: hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
        for name, value in (("tables", tables), ("plans", plans))
    }


def codes():
    esrl(f"{TUNE} codes/tuned.json")
    esrl(f"{MAP} codes/mapped.json")
    esrl("export wifi-648-r12 codes/ranges.json --shorten 10 --puncture 600:620")
    for suffix in ("json", "alist"):
        esrl(f"export ccsds-tc-128 codes/sums.{suffix}")
    files = sorted(map(str, Path("codes").iterdir()))
    names = [name for name in shipped_codes() if name.startswith(("esrl", "fast"))]
    save("codes.json", {name: code_facts(load_code(name)) for name in files + names})


def designs():
    facts = {}
    for name, text in DESIGN_FILES.items():
        Path("designs", f"{name}.toml").write_text(text)
    for source in (*sorted(map(str, Path("designs").iterdir())), *presets()):
        design = load_design(source)
        facts[source] = asdict(design) | {"codes": list(map(code_facts, design.codes))}
    save("designs.json", facts)


def cores():
    """What software and benches rely on."""
    for source in (f"designs/{name}.toml" for name in DESIGN_FILES):
        name = Path(source).stem
        with TemporaryDirectory() as out, tarfile.open(f"cores/{name}.tar.xz", "w:xz") as archive:
            esrl(f"generate {source} --out {out}")
            for path in sorted(Path(out).rglob("*.*")):
                if path.parent.name == "bench" or path.suffix in (".h", ".hex"):
                    member = tarfile.TarInfo(str(path.relative_to(out)))
                    member.size = path.stat().st_size
                    archive.addfile(member, io.BytesIO(path.read_bytes()))


def campaigns():
    whole = {}
    for name, line in CAMPAIGNS.items():
        esrl(f"simulate {line} --frames 40 --workers 1 --checkpoint campaigns/{name}.json")
        line = f"simulate {line} --frames 100 --workers 1"
        whole[name] = {"command": line, "points": esrl(line)["points"]}
        if (path := Path("campaigns", f"{name}.json")).stat().st_size > 100_000:
            Path(f"{path}.xz").write_bytes(lzma.compress(path.read_bytes()))
            path.unlink()
    save("campaigns.json", whole)


def constructions():
    put = Checkpoint.put

    def interrupted(self, key, value):
        put(self, key, value)
        if key.startswith(("row", "plan")):
            raise KeyboardInterrupt

    for name, line in CONSTRUCTIONS.items():
        line = f"construct {line} --workers 1 --out constructions/{name}.json"
        esrl(line)
        with mock.patch.object(Checkpoint, "put", interrupted), contextlib.suppress(ValueError):
            esrl(line)


def comparisons():
    save_all, saves = Ledger.save, []

    def interrupted(self):
        save_all(self)
        saves.append(self)
        if len(saves) == 4:
            raise KeyboardInterrupt

    save("comparisons.json", {COMPARISON: esrl(COMPARISON)})
    for path in Path("comparisons").iterdir():
        path.unlink()
    with mock.patch.object(Ledger, "save", interrupted), contextlib.suppress(ValueError):
        esrl(COMPARISON)


def commands():
    rng = np.random.default_rng(0)
    np.save("frames/bits.npy", rng.integers(2, size=(4, 200), dtype=np.uint8))
    esrl(f"nr encode frames/bits.npy frames/sent.npy {BLOCKS}")
    np.save("frames/llrs.npy", rng.normal(1 - 2.0 * np.load("frames/sent.npy"), 0.6).astype("f4"))
    home = Path.cwd()
    with TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(home, scratch, dirs_exist_ok=True)
        save(home / "values.json", {line: esrl(line) for line in EXACT})
        save(home / "keys.json", {line: keys(esrl(line)) for line in KEYS})
        shutil.copy("decoded.npy", home / "frames")
        for name in ("harq.json", "exploration.json", "regress.json", "run/summary.json"):
            shutil.copy(name, home / "results")


def interfaces(release):
    options = {
        f"{name} {option.opts[0] if option.opts[0][0] == '-' else at}": {
            "required": option.required,
            "multiple": option.multiple,
            "default": None if option.required or option.default is None else str(option.default),
        }
        for name, command in all_commands().items()
        for at, option in enumerate(command.params)
    }
    save("options.json", options)
    signatures, members = {}, {}
    for name in api.__all__:
        callables = {name: (found := getattr(api, name))}
        if inspect.isclass(found):
            own = {*vars(found), *getattr(found, "__dataclass_fields__", ())}
            members[name] = sorted(member for member in own if not member.startswith("_"))
            methods = (m for m in members[name] if inspect.isfunction(getattr(found, m, None)))
            callables |= {f"{name}.{method}": getattr(found, method) for method in methods}
        for path, function in callables.items():
            with contextlib.suppress(ValueError):  # An exception class has no signature.
                signatures[f"esrl:{path}"] = [
                    [p.name, p.kind != p.KEYWORD_ONLY, p.default is not p.empty]
                    for p in inspect.signature(function).parameters.values()
                ]
    save("signatures.json", signatures)
    save("members.json", members)
    for page in ("api", "nr", "extending"):
        text = (release / "docs" / f"{page}.md").read_text()
        for number, example in enumerate(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)):
            Path("examples", f"{page}-{number + 1}.txt").write_text(example)


if __name__ == "__main__":
    release, target = (Path(argument).resolve() for argument in sys.argv[1:])
    steps = codes, designs, cores, campaigns, constructions, comparisons
    for part in (*(step.__name__ for step in steps), "frames", "results", "examples"):
        (target / part).mkdir(parents=True)
    os.chdir(target)
    study = (release / "designs/results/study.json").read_bytes()
    Path("results/study.json.xz").write_bytes(lzma.compress(study))
    interfaces(release)
    for step in (*steps, commands):
        step()
