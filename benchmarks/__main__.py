"""Prints every benchmark's tables as Markdown, or those of the named ones."""

import sys
from importlib import import_module
from pathlib import Path

names = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}. Choose from: {', '.join(names)}")
for name in sys.argv[1:] or names:
    import_module(f"bench_{name}").main()
