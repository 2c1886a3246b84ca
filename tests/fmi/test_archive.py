"""Files that are no FMU, or that would do harm when unpacked."""

import zipfile
from pathlib import Path

import pytest

from fermloop.core.errors import InputError
from fermloop.fmi import archive
from fermloop.fmi.archive import CO_SIMULATION, open_fmu
from fermloop.fmi.unpacking import unpack


@pytest.mark.parametrize("name", ["../out", "resources/../../out", "/out", "..\\out", "C:/out"])
def test_an_entry_cannot_leave_the_folder(fmu_factory, name):
    with pytest.raises(InputError, match="points outside"):
        open_fmu(fmu_factory.pack(fmu_factory.tank_files() | {name: "text"}))


def test_a_link_is_unpacked_as_a_plain_file(fmu_factory, tmp_path):
    path = fmu_factory.tank()
    link = zipfile.ZipInfo("resources/link")
    link.create_system, link.external_attr = 3, 0o120777 << 16
    with zipfile.ZipFile(path, "a") as file:
        file.writestr(link, str(tmp_path))
    unpacked = unpack(open_fmu(path), CO_SIMULATION) / "resources" / "link"
    assert not unpacked.is_symlink() and unpacked.read_text() == str(tmp_path)


def test_the_identifier_cannot_point_at_another_library(fmu_factory):
    xml = fmu_factory.tank_files()["modelDescription.xml"]
    xml = xml.replace('modelIdentifier="tank"', 'modelIdentifier="../../tank"')
    with pytest.raises(InputError, match="not a plain name"):
        open_fmu(fmu_factory.pack({"modelDescription.xml": xml}), validate=False)


def test_a_huge_archive_is_refused_before_it_is_unpacked(fmu_factory):
    path = fmu_factory.tank()
    with zipfile.ZipFile(path, "a") as file:
        file.writestr("resources/zeros", b"0")
        file.getinfo("resources/zeros").file_size = 3 * 1024**3
    with pytest.raises(InputError, match="over the limit of 2 GiB"):
        open_fmu(path)


@pytest.mark.parametrize(("limit", "words"), [("MAX_FILES", "files"), ("MAX_XML_BYTES", "MiB")])
def test_the_other_limits(fmu_factory, monkeypatch, limit, words):
    monkeypatch.setattr(archive, limit, 1)
    with pytest.raises(InputError, match=words):
        open_fmu(fmu_factory.tank())


def test_a_huge_array_is_refused(fmu_factory, mixer):
    xml = zipfile.Path(mixer, "modelDescription.xml").read_text()
    xml = xml.replace('Dimension start="2"', 'Dimension start="99999"')
    with pytest.raises(InputError, match="over 1,000,000 variables"):
        open_fmu(fmu_factory.pack({"modelDescription.xml": xml}))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"tank/modelDescription.xml": ""}, "no modelDescription.xml at its top"),
        ({"modelDescription.xml": "<fmi"}, "cannot be read"),
        ({"modelDescription.xml": '<fmiModelDescription fmiVersion="4.0"/>'}, "FMI version: 4.0"),
    ],
)
def test_a_broken_description_is_explained(fmu_factory, files, words):
    with pytest.raises(InputError, match=words):
        open_fmu(fmu_factory.pack(files))


def test_a_cut_file_and_a_wrong_name(fmu_factory):
    path = Path(fmu_factory.tank())
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="is not an FMU"):
        open_fmu(path)
    with pytest.raises(InputError, match="Did you mean 'fedbatch'"):
        open_fmu("fed-batch")


def test_a_file_that_was_replaced_is_read_again(fmu_factory):
    path = Path(fmu_factory.tank("first"))
    assert open_fmu(path).token == "first"
    Path(fmu_factory.tank("second")).replace(path)
    assert open_fmu(path).token == "second"
