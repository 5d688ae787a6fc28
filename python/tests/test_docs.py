"""The docs' commands and code run, and print what the docs say."""

import re
import shlex

import pytest


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(), re.DOTALL)


@pytest.fixture(autouse=True)
def beside_the_problems(root, tmp_path, command):
    (tmp_path / "problems").symlink_to(root / "problems")


def test_the_tutorial_s_commands_print_what_it_shows(root, command):
    transcripts = blocks(root / "docs/tutorial.md", "console")
    assert len(transcripts) >= 4
    for transcript in transcripts:
        line, *shown = transcript.splitlines()
        done = command(*shlex.split(line.removeprefix("$ topoinfer ")))
        assert done.returncode == 0, done.stderr
        printed = " ".join((done.stdout + done.stderr).split())
        for piece in " ".join(" ".join(shown).split()).split("…"):
            assert piece.strip() in printed
        codes = re.compile(r"warning \[(.*?)\]")
        assert set(codes.findall(done.stderr)) == set(codes.findall(transcript))


@pytest.mark.filterwarnings("ignore::topoinfer.TopoinferWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_the_code_runs(root, page):
    code = blocks(root / page, "python")
    assert code
    exec("\n".join(code), {"__name__": "__main__"})
