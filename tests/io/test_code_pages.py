"""Text in the code pages that Windows writes."""

import pytest

from metarec.notices import for_command

NAMES = {
    "cp1251": [["Германия", "Франция", "Италия", "Казахстан"]],
    "gbk": [["中国", "德国", "法国", "意大利", "加拿大", "美国"]],
    "cp932": [["東京", "大阪", "ドイツ", "フランス", "イタリア"]],
    "cp949": [["서울", "부산", "대한민국", "이탈리아"]],
    "cp1253": [["Αθήνα", "Θεσσαλονίκη", "Πωλήσεις", "Άρτα"]],
    "cp1252": [
        ["€"], ["£"], ["°C", "µg/m³"], ["Größe", "äöü"], ["Promoções"], ["Pääjärvi"], ["Þórshöfn"],
        ["Köln"], ["Málaga", "A Coruña"], ["Crème brûlée"],
    ],
}  # fmt: skip


def table(names):
    rows = (f"2024-{month:02},{name},{month}\n" for name in names for month in range(1, 13))
    return "date,unique_id,y\n" + "".join(rows)


@pytest.mark.parametrize(("page", "names"), [(p, n) for p, sets in NAMES.items() for n in sets])
def test_names_come_out_right_and_the_notice_names_the_guess(read_text, page, names):
    dataset = read_text(table(names).encode(page))
    assert {series.id for series in dataset.series} == set(names)
    notice = dataset.notices[0]
    assert notice.fields["encoding"] == page.replace("gbk", "gb18030")
    assert "--encoding" in for_command(notice)


def test_names_far_down_a_file_are_found(read_text):
    names = [*(f"shop {number}" for number in range(500)), *NAMES["cp1251"][0]]
    assert [one.id for one in read_text(table(names).encode("cp1251")).series] == names
