def test_it_shows_each_column_as_read(cli, tmp_path):
    text = "Run 4\nAge;T;EO2;note\n(h);(°C);(%);\n0;36,5;0;start\n0,5;;0;\n1;37,5;0;end\n"
    (tmp_path / "log.csv").write_bytes(text.encode("cp1252"))
    found = cli("table", "log.csv", "--json").json
    assert (found["rows"], found["to_h"], found["dead"]) == (3, 1, ["EO2"])
    assert list(found["columns"][0].values()) == ["T", "°C", 2, 36.5, 37, 37.5, ""]
    assert "dead channels, zero throughout: EO2" in cli("table", "log.csv").stdout
    assert "columns without numbers: note" in found["notes"]
