//! The lab's fixed experiments. Their times are not tested, only what they report.

use super::Bench;

#[test]
fn the_paper_is_repeated_beside_its_published_figures() {
    let bench = Bench::new("");
    bench.expect(0, "lab paper --out out");
    let table = bench.rows("table1.csv");
    assert_eq!((table.len(), bench.rows("table2.csv").len()), (21, 9));
    for row in table.iter().filter(|row| row.text("measure") == "speed_up") {
        assert!((1.0..row.number("pes")).contains(&row.number("simulated_length")), "{row:?}");
    }
    assert_eq!(bench.rows("speed-up.csv").iter().filter(|row| row.text("pes") == "64").count(), 12);
    let page = bench.read("report.html");
    assert_eq!(page.matches("<svg").count(), 15);
    assert_eq!(page.matches("simulated)\n</text>").count(), 15);
}
