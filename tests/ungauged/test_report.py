from hydrodask.report import chart
from tests.support import drawn_table, sections, words


def test_the_report_gives_the_papers_measures_and_the_desert_curve(study):
    page = study.path / "report.html"
    assert "ungauged" in sections(page)
    own = study.table("ungauged").query("method == 'transfer'").median(numeric_only=True)
    row = "transfer {:.3f} {:.1%} {:.3f} {:.3f}".format(*own).replace("%", " %")
    assert row in words(page.read_text())
    assert drawn_table(chart(study, "desert"))["km"].tolist() == [0, 150]
