//! Every check can fail: the map of `list --faults` is complete, and true.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{User, plain_run};

/// Set it to run the whole map, instead of one entry for each check.
const WHOLE_MAP: &str = "ECALLBOX_WHOLE_MAP";
/// A check's fault is run in the first of these cases that has it: the quickest come first.
const QUICKEST: [&str; 9] = [
    "ecall/cs-msd-update",
    "34.123-1/13.3.1.3",
    "51.010-1/26.9.6a.1.5",
    "36.523-1/11.3.6",
    "ecall/ims-msd-update",
    "36.523-1/11.3.2",
    "36.523-1/11.2.6",
    "34.229-1/19.3.2b",
    "34.229-1/19.1.3",
];

#[derive(Debug)]
struct Catch {
    fault: String,
    case: String,
    step: String,
    check: String,
}

fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

fn rows(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn listed() -> Value {
    User::new().run(0, &["list", "--faults", "--json"]).json()
}

fn map() -> Vec<Catch> {
    let mut map = Vec::new();
    for fault in rows(&listed()["faults"]) {
        map.extend(rows(&fault["caught_by"]).iter().map(|catch| {
            let [case, step, check] = ["case", "step", "check"].map(|key| text(&catch[key]));
            Catch { fault: text(&fault["name"]), case, step, check }
        }));
    }
    map
}

#[test]
fn every_check_has_a_fault_and_every_fault_a_check() {
    let (listed, map) = (listed(), map());
    for check in rows(&listed["checks"]) {
        assert!(map.iter().any(|catch| check["name"] == catch.check), "no fault breaks {check}");
    }
    for fault in rows(&listed["faults"]) {
        assert!(!rows(&fault["caught_by"]).is_empty(), "no case catches {fault}");
    }
}

#[test]
fn every_case_passes_and_the_map_has_each_of_its_checks_and_checked_steps() {
    let (map, mut missing) = (map(), BTreeSet::new());
    for case in rows(&User::new().run(0, &["list", "--json"]).json()["cases"]) {
        let id = text(&case["id"]);
        let catches = || map.iter().filter(|catch| catch.case == id);
        for step in rows(&plain_run(&id)["steps"]) {
            for check in rows(&step["checks"]) {
                if !catches().any(|catch| *check == catch.check) {
                    missing.insert(format!("{id}: the check {check}"));
                }
                if !catches().any(|catch| step["step"] == catch.step) {
                    missing.insert(format!("{id}: step {}", step["step"]));
                }
            }
        }
    }
    assert!(missing.is_empty(), "no fault is listed for {missing:#?}");
}

/// Runs every other entry, so that two tests share the work.
fn faults_fail_as_listed(half: usize) {
    let mut map = map();
    if std::env::var_os(WHOLE_MAP).is_none() {
        let rank = |catch: &Catch| QUICKEST.iter().position(|id| *id == catch.case).unwrap_or(99);
        map.sort_by_key(|catch| (catch.check.clone(), rank(catch), catch.fault.contains('@')));
        map.dedup_by_key(|catch| catch.check.clone());
    }
    let (user, mut wrong) = (User::new(), Vec::new());
    for catch in map.iter().skip(half).step_by(2) {
        let arguments = ["test", &catch.case, "--fault", &catch.fault, "--json"];
        let results = user.ends_with(&[0, 1, 3], &arguments, "").json();
        let case = &results["cases"][0];
        let step = rows(&case["steps"]).last().unwrap();
        let right = step["step"] == catch.step && step["failed_check"] == catch.check;
        if !(right && step["verdict"] == "fail" && case["verdict"] == "fail") {
            wrong.push(format!("{catch:?}: {step}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn half_of_the_faults_fail_their_checks_as_listed() {
    faults_fail_as_listed(0);
}

#[test]
fn the_other_faults_fail_their_checks_as_listed() {
    faults_fail_as_listed(1);
}

#[test]
fn a_fault_may_wait_for_a_later_call() {
    let user = User::new();
    let text = user.run(1, &["test", "26.9.6a.1.5", "--fault", "no-category@2"]).stdout;
    assert!(text.contains("35  FAIL") && text.contains("check has-category:"), "{text}");
    // This one acts on the command, before the call begins.
    user.run(1, &["test", "cs-automatic", "--fault", "wrong-ecall-category@1"]);
    user.refused(&["test", "--fault", "no-category@0"], "use 1 to 255");
}
