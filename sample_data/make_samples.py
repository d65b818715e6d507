"""Write every sample again: `make samples`."""

from importlib import import_module
from pathlib import Path

FOLDER = Path(__file__).parent


def main() -> None:
    for script in sorted(FOLDER.glob("*_samples.py")):
        if script.name != Path(__file__).name:
            import_module(f"sample_data.{script.stem}").make(FOLDER)


if __name__ == "__main__":
    main()
