"""Run suites, print their tables, and rewrite their sections of docs/benchmarks.md."""

import argparse
import re
import sys
from importlib import import_module
from pathlib import Path

from idt_cli.parallel import start_blas_with_one_thread

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
SECTION = r"(<!-- suite: {name} -->\n).*?(<!-- end -->)"


def rewrite_section(name: str, text: str) -> None:
    pattern = re.compile(SECTION.format(name=name), re.DOTALL)
    PAGE.write_text(pattern.sub(lambda found: f"{found[1]}{text}\n{found[2]}", PAGE.read_text()))


def main() -> None:
    known = re.findall(r"<!-- suite: (\w+) -->", PAGE.read_text())
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--dry-run", action="store_true", help="print, but leave the page alone")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(known):
        parser.error(f"no suite is called {', '.join(sorted(unknown))}")

    start_blas_with_one_thread()
    from benchmarks.harness import UnavailableError

    for name in arguments.suites or known:
        try:
            tables = list(import_module(f"benchmarks.{name}").run())
        except UnavailableError as reason:
            print(f"{name}: skipped, as {reason}", file=sys.stderr)
            continue
        text = "\n\n".join(table.markdown() for table in tables)
        print(text, end="\n\n", flush=True)
        if not arguments.dry_run:
            rewrite_section(name, text)


if __name__ == "__main__":
    main()
