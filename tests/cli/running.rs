use serde_json::json;

use crate::support::User;

#[test]
fn a_run_prints_one_event_a_line_and_takes_commands() {
    let user = User::new();
    user.bench(&[("crash_after", "# crash_after")]);
    let arguments =
        ["run", "--bench", "bench.toml", "--headless", "--duration", "3", "--json", "--out", "out"];
    let ran = user.pipe(0, &arguments, "call\nmodule manual\nnonsense\n");
    let events = ran.lines();
    let names: Vec<_> = events.iter().map(|event| event["event"].as_str().unwrap()).collect();
    assert_eq!(names[0], "on_air");
    assert!(names.contains(&"not_done") && names.contains(&"ims_call_offered"), "{names:?}");
    assert_eq!(names.last(), Some(&"off_air"));
    assert!(events.is_sorted_by_key(|event| event["at_s"].as_f64()));
    assert!(ran.stderr.contains("module on | off"));
    assert_eq!(std::fs::read_to_string(user.path("out/events.jsonl")).unwrap(), ran.stdout);
}

#[test]
fn a_run_exits_with_the_verdict_of_a_case_that_it_has_run() {
    let arguments = ["run", "--headless", "--duration", "1", "--fault", "corrupt-msd"];
    let ran = User::new().pipe(1, &arguments, "case ecall/ims-manual\n");
    assert!(ran.stdout.contains("its MSD is invalid"), "{}", ran.stdout);
}

#[test]
fn decode_reads_the_cell_that_run_wrote() {
    let user = User::new();
    user.file_bench("downlink = 'cell.sigmf-data'");
    user.refused(&["run", "--bench", "bench.toml"], "give --duration");
    user.run(0, &["run", "--bench", "bench.toml", "--headless", "--duration", "1"]);
    let cells = user.run(0, &["decode", "cell.sigmf-meta", "--json"]).json();
    let expected = json!({"bsic": 21, "plmn": "001-02", "lac": 77, "cell_id": 4242, "t3212_minutes": 24, "emergency_calls_allowed": true, "frequency_hz": 939e6});
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(cells["cells"][0][key], *value, "{key}");
    }
}

#[test]
fn decode_reads_the_lte_cell_that_run_wrote_at_every_width() {
    let user = User::new();
    for (blocks, flag) in [(6, true), (15, false), (75, true), (100, false)] {
        let cell = format!(
            "earfcn = 1575\nresource_blocks = {blocks}\npci = 301\ntac = 9\ncell_id = 70000\necall_over_ims = {flag}"
        );
        user.write("bench.toml", format!("format = 1\n[radio]\nkind = 'file'\ndownlink = 'cell.sigmf-data'\n[[cells.lte]]\n{cell}"));
        user.run(0, &["run", "--bench", "bench.toml", "--headless", "--duration", "0.07"]);
        let cells = user.run(0, &["decode", "cell", "--json"]).json();
        let expected = json!({"pci": 301, "n_rb": blocks, "tac": 9, "cell_id": 70000, "ims_emergency": true, "ecall_over_ims": flag});
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(cells["cells"][0][key], *value, "{key} at {blocks} blocks");
        }
    }
}

#[test]
fn garbage_on_the_uplink_opens_no_connection() {
    let user = User::new();
    // Random bytes as floats: every magnitude, infinities and NaN.
    let noise = std::iter::successors(Some(1u64), |state| {
        Some(state.wrapping_mul(6364136223846793005).wrapping_add(1))
    });
    user.write(
        "garbage.cf32",
        noise
            .take(1_000_000)
            .flat_map(|state| state.rotate_left(17).to_le_bytes())
            .collect::<Vec<_>>(),
    );
    user.file_bench("downlink = 'out.ci16'\nuplink = 'garbage.cf32'");
    assert_eq!(
        user.run(0, &["run", "--bench", "bench.toml", "--headless", "--json"]).lines().len(),
        2
    );
    assert_eq!(
        user.run(1, &["decode", "garbage.cf32", "--rate", "2MHz", "--json"]).json(),
        json!({"cells": []})
    );
    user.refused(&["decode", "garbage.cf32"], "give --rate");
    user.refused(&["decode", "garbage.cf32", "--rate", "100"], "garbage.cf32: ");
}
