import pytest

from lost_server.model.errors import InputError
from lost_server.settings.load import load_settings, settings_files


def write(folder, text, name="lost.toml", encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    file = write(tmp_path, '[fields]\r\nA2 = "Doña Ana County"\r\n', encoding=encoding)
    assert load_settings([file]).fields == {"A2": "Doña Ana County"}


@pytest.mark.parametrize(
    "written", [r'"new\roads.shp"', r'"new\\roads.shp"', r"'new\roads.shp'", '"new/roads.shp"']
)
def test_windows_paths(tmp_path, written):
    file = write(tmp_path, f"[[source]]\npath = {written}\n")
    assert load_settings([file]).source[0].path == tmp_path / "new" / "roads.shp"


def test_key_case_and_numbers_as_field_values(tmp_path):
    settings = load_settings([write(tmp_path, "[Server]\nPort = 9\n[fields]\nServiceNum = 911\n")])
    assert (settings.server.port, settings.fields) == (9, {"ServiceNum": "911"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[server]\nname = “a.example”", "line 2.*curly quotes"),
        ("[server]\nname = a.example", "Text needs quotes"),
        ("[server]\nconsole = True", "lower case"),
        ("[server]\nprot = 1", r"unknown key server\.prot\. Did you mean port\?"),
        ("[rooting]\nttl = 1", r"Did you mean routing\?"),
        ("port = 1", r"belongs under \[server\]"),
        ("[[source]]\npath = 'a'\n[[source]]\npath = 'a'\nknd = 1", r"source\[2\]\.knd.*kind"),
        ("[source]\npath = 'a'", "double brackets"),
        ("[server]\nport = 70000", r"server\.port must be less than or equal to 65535"),
        ("[server]\nport = 'x'", r"server\.port must be a whole number"),
        ("[server]\nport = 1\nPORT = 2", "given twice"),
        ("[server.tls]\nkey = 'k'", r"server\.tls\.certificate is missing"),
        ("[[source]]\nurl = 'postgresql://u:secret@h/d'\npath = 'a'", "either path or url"),
        ("[[source]]\nurl = postgresql://u:secret@h/d", "Text needs quotes"),
        ("[server]\nname = 'postgresql://u:secret@h/d'", "not a LoST server name"),
    ],
)
def test_mistakes_get_one_plain_message(tmp_path, text, message):
    file = write(tmp_path, text)
    with pytest.raises(InputError, match=message) as error:
        load_settings([file])
    assert str(file) in str(error.value)
    assert "secret" not in str(error.value)
    assert "\n" not in str(error.value)


def test_two_counties_keep_their_own_fields(tmp_path):
    county = "[server]\n{}\n[fields]\nA2 = '{}'\n[[source]]\npath = 'a.shp'"
    one = write(tmp_path / "one", county.format("port = 9", "One"))
    two = write(tmp_path / "two", county.format("host = '::1'", "Two"))
    settings = load_settings([one, two.parent])
    assert (settings.server.port, settings.server.host) == (9, "::1")
    assert [source.defaults for source in settings.source] == [{"A2": "One"}, {"A2": "Two"}]
    assert settings_files([one, two.parent, tmp_path]) == [one, two]
    with pytest.raises(InputError, match=r"different values for fields\.A2"):
        load_settings([one, two, write(tmp_path, "", "roads.shp")])


def test_a_conflict_names_both_files(tmp_path):
    one = write(tmp_path, "[routing]\nttl = 1", "one.toml")
    two = write(tmp_path, "[routing]\nttl = 2", "two.toml")
    with pytest.raises(InputError, match=r"one\.toml and .*two\.toml .* routing\.ttl"):
        load_settings([one, two])


def test_a_file_with_no_source(tmp_path):
    file = write(tmp_path / "county", "[fields]\nA1 = 'WY'")
    roads = write(tmp_path, "", "roads.shp")

    def sources(*data):
        return [(source.path, source.defaults) for source in load_settings(data).source]

    assert sources(file) == sources(file.parent) == [(file.parent, {"A1": "WY"})]
    assert sources(roads, file) == sources(file, roads, roads) == [(roads, {"A1": "WY"})]
    other = write(tmp_path / "other", "").parent
    assert [path for path, _ in sources(file, other)] == [other]


@pytest.mark.parametrize("name", ["roads.shp", "lost.toml", "*.gpkg"])
def test_missing_data(tmp_path, name):
    with pytest.raises(InputError, match="does not exist"):
        load_settings([tmp_path / name])
