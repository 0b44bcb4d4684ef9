"""What the NAME of a command means: a folder under the results, a path to one, or its config."""

from difflib import get_close_matches
from pathlib import Path

from twcat.base.errors import TwcatError, abridge
from twcat.results.runs import MANIFEST, STUDY_FILE, no_results


def locate_results(results: Path, name: str) -> tuple[Path, str]:
    """The results folder and the name under it of a run or a study that is there."""
    given, config = Path(name), None
    if _holds_results(results / name):
        return results, name
    if _holds_results(given):
        return given.parent, given.name
    if given.suffix.lower() in (".yaml", ".yml") and given.is_file():
        config, name = name, _name_in(name)
        if _holds_results(results / name):
            return results, name
    for folder in (results / name, given):
        if inside := [path for path in sorted(folder.glob("*/")) if _holds_results(path)]:
            raise TwcatError(f"{folder} is no single run or study. Name one: {abridge(inside)}.")
    stored = [path.name for path in results.glob("*/") if _holds_results(path)]
    nearest = "".join(f" Or did you mean {near}?" for near in get_close_matches(name, stored, 1))
    raise TwcatError(no_results(results, name, config) + nearest)


def _holds_results(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() or (folder / STUDY_FILE).is_file()


def _name_in(config: str) -> str:
    """With variants, that of the folder above them."""
    from twcat.config.files import load_setups

    names = [(setup.study or setup.config).name for setup in load_setups(config)]
    return names[0] if len(set(names)) == 1 else names[0].rpartition("/")[0]
