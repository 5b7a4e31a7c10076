"""The `course` command says what it can do, and what it lacks."""

import pytest

from course_tools import requirements, workspace
from course_tools.cli import main
from course_tools.errors import CommandError


@pytest.mark.parametrize("command", ["lab", "init", "book", "release", "grade", "design"])
def test_each_command_is_listed_and_has_help(command, capsys):
    assert main([]) == 0
    assert f"\n    {command} " in capsys.readouterr().out
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: course {command}" in capsys.readouterr().out


def test_a_command_that_needs_a_checkout_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(requirements, "PACKAGE", tmp_path / "site-packages" / "course_lib")
    monkeypatch.chdir(tmp_path)
    assert main(["book"]) == 2
    assert "`course book` needs a checkout" in capsys.readouterr().err


def test_a_checkout_is_found_from_a_folder_inside_it(tmp_path, monkeypatch):
    (tmp_path / "_config.yml").touch()
    (tmp_path / "course_lib").mkdir()
    monkeypatch.chdir(tmp_path / "course_lib")
    assert requirements.find_checkout("book").samefile(tmp_path)


def test_a_missing_extra_is_named_with_the_way_to_install_it():
    requirements.require_extra("book", "json")
    with pytest.raises(CommandError, match=r"(?s)\(not_installed not found\).*\.\[book\]"):
        requirements.require_extra("book", "json", "not_installed")


def test_init_refuses_a_checkout(capsys):
    assert main(["init", str(requirements.PACKAGE.parent)]) == 2
    assert "is a checkout" in capsys.readouterr().err


def test_lab_refuses_a_port_that_cannot_exist(capsys):
    assert main(["lab", "--port", "88888"]) == 2
    assert "no port 88888" in capsys.readouterr().err


def test_an_interrupt_is_one_line(tmp_path, monkeypatch, capsys):
    def interrupt(folder):
        raise KeyboardInterrupt

    monkeypatch.setattr(workspace, "copy_material", interrupt)
    assert main(["init", str(tmp_path)]) == 130
    assert capsys.readouterr().err == "course init: interrupted.\n"
