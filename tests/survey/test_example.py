from examples import kim_rao


def test_the_script_prints_the_whole_table(capsys):
    kim_rao.main(samples=2)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 14
    assert lines[1].split() == ["noncentrality", "0.000", "2.597", "11.665", "19.913"]
    assert lines[-1].startswith("3     bootstrap G2")
