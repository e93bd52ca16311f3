//! The cases on LTE, and those that follow the module to GSM.

use serde_json::Value;

use crate::support::{User, plain_run};

/// The one case of a run that must pass, with these lines added to `[module.virtual]`.
fn passes(case: &str, options: &str) -> Value {
    let user = User::new();
    user.bench(&[("inverted_audio = false", options)]);
    user.run(0, &["test", case, "--bench", "bench.toml", "--json"]).json()["cases"][0].take()
}

fn column<'a>(rows: &'a Value, key: &str) -> Vec<&'a str> {
    rows.as_array().unwrap().iter().map(|row| row[key].as_str().unwrap()).collect()
}

fn labels(case: &Value) -> String {
    column(&case["steps"], "step").join(" ")
}

#[test]
fn all_ten_new_emergency_numbers_are_dialled() {
    let case = plain_run("36.523-1/11.2.6");
    let observed = column(&case["steps"], "observed");
    let dialled: Vec<_> =
        observed.iter().filter_map(|text| text.strip_prefix("told to dial ")).collect();
    assert_eq!(dialled.join(" "), "117 115 116 120 121 122 123 124 125 126 127 128 129 144");
    assert_eq!(column(&case["purposes"], "verdict"), ["pass"; 4]);
}

#[test]
fn twelve_hours_hold_three_updates() {
    let case = plain_run("36.523-1/11.3.2");
    assert!(labels(&case).ends_with(&format!("67 {}72 73 74", "68 69 70 71 ".repeat(3))));
    assert!(case["air_time_s"].as_f64().unwrap() > 12.0 * 3600.0);
    assert_eq!(column(&case["purposes"], "verdict"), ["pass"; 5]);
}

#[test]
fn a_fault_fails_its_purpose_and_leaves_the_later_ones_open() {
    let results =
        User::new().run(1, &["test", "11.3.2", "--fault", "late-periodic-update", "--json"]).json();
    let verdicts = column(&results["cases"][0]["purposes"], "verdict");
    assert_eq!(verdicts, ["pass", "pass", "pass", "fail", "inconclusive"]);
}

#[test]
fn a_module_that_is_not_inactive_at_first_is_not_judged() {
    let arguments = ["test", "21.13", "--fault", "registers-while-inactive", "--json"];
    let case = &User::new().run(3, &arguments).json()["cases"][0];
    assert_eq!(labels(case), "0");
    assert!(column(&case["steps"], "observed")[0].contains("not inactive"), "{case}");
}

#[test]
fn each_msd_comes_the_way_that_it_should() {
    for (case, ways) in [
        ("36.523-1/11.3.3", &["inband", "inband"][..]),
        ("36.523-1/11.3.6", &["sip"]),
        ("ecall/ims-manual", &["sip"]),
        ("ecall/ims-automatic", &["sip"]),
        ("ecall/ims-msd-update", &["sip", "sip"]),
        ("ecall/ims-inband", &["inband"]),
        ("ecall/cs-automatic", &["inband"]),
        ("ecall/cs-msd-update", &["inband", "inband"]),
        ("ecall/callback", &["sip"]),
    ] {
        assert_eq!(column(&plain_run(case)["msds"], "via"), ways, "{case}");
    }
}

#[test]
fn a_refused_ecall_delivers_its_msd_on_gsm() {
    for case in ["21.3", "21.13", "21.14", "21.15", "21.16", "21.17", "21.18"] {
        assert_eq!(
            column(&plain_run(&format!("34.229-1/{case}"))["msds"], "via"),
            ["inband"],
            "{case}"
        );
    }
}

#[test]
fn a_refused_call_is_made_on_gsm() {
    for (case, setup) in [
        ("19.1.3c", "EMERGENCY SETUP"),
        ("19.3.2", "EMERGENCY SETUP"),
        ("19.3.2b", "; SETUP to 5550100"),
        ("19.3.2c", "EMERGENCY SETUP, category: police"),
    ] {
        let observed =
            column(&plain_run(&format!("34.229-1/{case}"))["steps"], "observed").join("\n");
        assert!(observed.contains(setup), "{case}: {observed}");
    }
}

#[test]
fn every_legal_way_to_gsm_passes() {
    for (fallback, more, rows) in [
        ("disconnect-accepted", "", "8AAa1 8AAa2 8AAa3 8AAa4 8Aa2 "),
        ("disconnect-unanswered", "ims_during_fallback = 'reregister'", "8AAb1 8AAb2 8AAb3 8Aa2 "),
        ("disconnect-unawaited", "ims_during_fallback = 'deregister'", "8AAc1 8AAc2 8Aa2 "),
        (
            "service-request",
            "ims_during_fallback = 'both'\nupdate_before_cs_call = true",
            "8Aa1 8Aa2 ",
        ),
        ("reselection", "", ""),
    ] {
        let case = passes("34.229-1/19.1.3", &format!("fallback = '{fallback}'\n{more}"));
        assert_eq!(labels(&case), format!("0 1 2-5 6 7 8 {rows}9b1 9b2 9b3 9b4"));
    }
}

#[test]
fn the_rows_of_table_h2_are_walked() {
    assert_eq!(labels(&plain_run("ecall/domain-selection")), "A B1 B2 C1 C2 D1 D2 E1 E2 F");
}

#[test]
fn a_call_back_comes_on_gsm_with_no_lte_cell() {
    let user = User::new();
    user.run(0, &["init", "virtual-gsm", "--out", "bench.toml"]);
    let results =
        user.run(3, &["test", "callback", "11.3.6", "--bench", "bench.toml", "--json"]).json();
    assert_eq!(column(&results["cases"], "verdict"), ["inconclusive", "pass"]);
    assert!(column(&results["cases"][0]["steps"], "observed")[0].contains("needs an LTE cell"));
}
