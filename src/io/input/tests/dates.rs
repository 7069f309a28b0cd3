//! Dates that end with the year.

use super::{file, on_disk, topic};

const MARCH_13: f64 = 1_710_288_000.0;
const MARCH_2: f64 = 1_709_337_600.0;

fn table(dates: &[&str]) -> String {
    dates.iter().map(|date| format!("a\tb\t{date}\n")).collect()
}

#[test]
fn a_date_with_one_reading_needs_no_flag() {
    for (date, hours) in [
        ("13/03/2024", 0.0),
        ("3/13/2024", 0.0),
        ("13.03.2024 9:30", 9.5),
        ("13-03-2024T09:30:00+01:00", 8.5),
        ("3/13/2024 12:30 AM", 0.5),
        ("3/13/2024, 1:30:00 pm", 13.5),
        ("13 Mar 2024", 0.0),
        ("13-MAR-2024 09:30", 9.5),
        ("March 13, 2024 9 PM UTC", 21.0),
    ] {
        assert_eq!(file("a", table(&[date]), "--time-col 3").times, [MARCH_13 + 3600.0 * hours], "{date}");
    }
    file("a", table(&["03/03/2024"]), "--time-col 3").gives(&["a|b"]);
    for date in ["31/02/2024", "13/13/2024", "0/3/2024", "13 Mars 2024", "13/03/2024 25:00", "13/03/2024 13:00 PM"] {
        file("a", table(&[date]), "--time-col 3").fails("a:1: expected a time");
    }
}

#[test]
fn one_date_settles_the_order_for_a_whole_file() {
    let mut dates = vec!["02/03/2024"; 30_000];
    on_disk(table(&dates), "--time-col 3").fails(":1: the date \"02/03/2024\" is ambiguous");
    dates.push("13/03/2024");
    assert_eq!(on_disk(table(&dates), "--time-col 3").times[29_999..], [MARCH_2, MARCH_13]);
    let json = "{\"from\":1,\"to\":2,\"t\":\"3/2/2024\"}\n{\"from\":1,\"to\":2,\"t\":\"3/13/2024\"}\n";
    assert_eq!(on_disk(json, "--time-col t").times, [MARCH_2, MARCH_13]);
    assert_eq!(topic(&["a b 3/13/2024", "a b 3/2/2024"], "--time-col 3").times, [MARCH_13, MARCH_2]);
    file("a", table(&["13/03/2024", "3/13/2024"]), "--time-col 3")
        .fails("a:2: the date \"3/13/2024\" puts the month first");
}

#[test]
fn a_flag_settles_the_rest() {
    assert_eq!(file("a", table(&["02/03/2024", "2.3.24"]), "--time-col 3 --date-order dmy").times, [MARCH_2; 2]);
    assert_eq!(file("a", table(&["03/02/2024"]), "--time-col 3 --date-order mdy").times, [MARCH_2]);
    file("a", table(&["13/03/2024"]), "--time-col 3 --date-order mdy").fails("--date-order says otherwise");
    file("a", table(&["13/03/24"]), "--time-col 3").fails("a year of two digits");
}
