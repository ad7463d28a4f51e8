"""Text in the code pages that Windows writes."""

import pytest

from metarec.notices import for_command

NAMES = {
    "cp1251": [["Цена"], ["Москва", "Санкт-Петербург", "Магазин №1"], ["КИЇВ", "ЛЬВІВ"]],
    "gbk": [["销售额"], ["北京"], ["上海", "广州", "深圳", "产品A"]],
    "cp932": [["売上"], ["バナナ"], ["東京", "大阪", "ｺｰﾋｰ", "商品A"]],
    "cp949": [["매출"], ["서울", "부산", "제품A"]],
    "cp950": [["台北", "高雄", "銷售額"]],
    "cp1250": [["Łódź", "Wrocław"]],
    "cp1253": [["Αθήνα", "Θεσσαλονίκη", "Πωλήσεις", "Άρτα"]],
    "cp1252": [["€"], ["°C", "µg/m³"], ["Größe", "äöü"], ["AÇÃO"], ["Pääjärvi"], ["Þórshöfn"]],
}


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
    names = [*(f"shop {number}" for number in range(500)), "Новосибирск"]
    assert "Новосибирск" in {one.id for one in read_text(table(names).encode("cp1251")).series}


@pytest.mark.parametrize("name", ["Köln", "Новосибирск"])
def test_utf8_joined_with_a_western_file_keeps_both(read_text, name):
    added = table(["Málaga"]).partition("\n")[2].encode("cp1252")
    dataset = read_text(table([name]).encode() + added)
    assert {series.id for series in dataset.series} == {name, "Málaga"}
