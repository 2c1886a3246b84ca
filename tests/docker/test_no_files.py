"""The override that keeps the user's files from a third party's controller."""

from pathlib import Path

import pytest
from ruamel.yaml import YAML

from support.compose import call, composes

pytestmark = pytest.mark.docker


def test_the_controller_mounts_no_folder_of_the_host():
    files = ("-f", "compose.yaml", "-f", "docker/no-files.yaml")
    root = Path(__file__).resolve().parents[2]
    for command in composes().values():
        merged = YAML().load(call(*command, *files, "config", cwd=root).stdout)["services"]
        assert str(root) in str(merged["plant"]["volumes"])
        assert str(root) not in str(merged["controller"]["volumes"])
        assert "handout" in str(merged["controller"]["volumes"])
