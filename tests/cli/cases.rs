use serde_json::Value;

use crate::support::{INBAND_CASE, T3242_CASE, User};

fn last_step(results: &Value) -> &Value {
    results["cases"][0]["steps"].as_array().unwrap().last().unwrap()
}

#[test]
fn the_virtual_module_passes_and_leaves_its_results() {
    let user = User::new();
    let results = user.run(0, &["test", "51.010-1", INBAND_CASE, "--out", "out", "--json"]).json();
    let written: Value =
        serde_json::from_slice(&std::fs::read(user.path("out/results.json")).unwrap()).unwrap();
    assert_eq!((&written, &results["format"]), (&results, &1.into()));

    let long = &results["cases"][0];
    let labels: Vec<_> = long["steps"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step["step"].as_str().unwrap())
        .collect();
    assert_eq!(labels, (1..=47).map(|number| number.to_string()).collect::<Vec<_>>());
    assert!(long["air_time_s"].as_f64().unwrap() > 67.0 * 60.0);

    for case in results["cases"].as_array().unwrap() {
        assert_eq!((&case["verdict"], &case["module"]), (&"pass".into(), &"virtual".into()));
        assert!(user.path("out").join(case["trace"].as_str().unwrap()).is_file());
        let uplink = format!("out/{}", case["audio"][0].as_str().unwrap());
        assert_eq!(
            user.run(0, &["inband", "receive", &uplink, "--json"]).json()["hex"],
            case["msds"][0]["hex"]
        );
    }
}

#[test]
fn periodic_updates_have_a_margin_of_five_percent() {
    let user = User::new();
    user.bench(&[("delay_percent = 0", "delay_percent = 4")]);
    user.run(0, &["test", T3242_CASE, "--bench", "bench.toml"]);
}

#[test]
fn the_declared_t3242_sets_the_wait() {
    let user = User::new();
    user.bench(&[("t3242 = \"60 min\"", "t3242 = \"2 h\"")]);
    let results = user.run(0, &["test", T3242_CASE, "--bench", "bench.toml", "--json"]).json();
    let observed = results["cases"][0]["steps"][27]["observed"].as_str().unwrap();
    assert!(observed.contains("IMSI detach 120.0 min"), "{observed}");
}

#[test]
fn a_t3242_that_leaves_no_time_for_an_update_cannot_pass() {
    let user = User::new();
    user.bench(&[("t3242 = \"60 min\"", "t3242 = \"5 min\"")]);
    let text = user.run(3, &["test", T3242_CASE, "--bench", "bench.toml"]).stdout;
    assert!(text.contains("T3212 never ran out") && text.contains("47  PASS"), "{text}");
}

#[test]
fn a_module_may_call_before_it_registers() {
    let user = User::new();
    user.bench(&[("registers_before_ecall = true", "registers_before_ecall = false")]);
    let text = user.run(0, &["test", INBAND_CASE, "--bench", "bench.toml"]).stdout;
    assert!(
        !text.contains("a location update, then") && text.contains("ECALLB0XV1RT00112"),
        "{text}"
    );
}

#[test]
fn what_the_bench_cannot_do_is_inconclusive() {
    let user = User::new();
    user.bench(&[("= \"milenage\"", "= \"comp128v1\""), ("opc = ", "# opc = ")]);
    let results = user.run(3, &["test", INBAND_CASE, "--bench", "bench.toml", "--json"]).json();
    assert!(last_step(&results)["observed"].as_str().unwrap().contains("needs a USIM"));

    user.file_bench(&format!(
        "downlink = 'a.cf32'\n[[subscribers]]\nimsi = '001020000000001'\nalgorithm = 'xor'\nk = '{}'",
        "12".repeat(16)
    ));
    let results = user.run(3, &["test", T3242_CASE, "--bench", "bench.toml", "--json"]).json();
    assert!(last_step(&results)["observed"].as_str().unwrap().contains("no control of the module"));
}

#[test]
fn a_poor_radio_path_never_fails_the_module() {
    let user = User::new();
    user.bench(&[("path_loss_db = 60", "path_loss_db = 96")]);
    for seed in ["1", "2"] {
        let arguments = ["test", INBAND_CASE, "--bench", "bench.toml", "--seed", seed];
        user.ends_with(&[0, 3], &arguments, "");
    }
}

#[test]
fn a_seed_repeats_a_run_and_earlier_results_are_kept() {
    let user = User::new();
    for seed in ["5", "5", "6"] {
        user.run(
            1,
            &[
                "test",
                INBAND_CASE,
                "--fault",
                "wrong-ecall-category",
                "--seed",
                seed,
                "--out",
                "out",
            ],
        );
    }
    let [first, second, third] = ["out/earlier-1", "out/earlier-2", "out"].map(|folder| {
        std::fs::read(user.path(folder).join("34.123-1_13.3.1.3/trace.pcapng")).unwrap()
    });
    assert!(first == second && second != third);
}

#[test]
fn wrong_names_are_refused() {
    let user = User::new();
    user.refused(&["test", "99.999"], "ecallbox list");
    user.refused(&["test", "ecall/calback"], "did you mean `ecall/callback`?");
    user.refused(&["test", "--fault", "gremlins"], "corrupt-msd");
    user.write("file", "");
    user.refused(&["test", "--out", "file"], "file: ");
}

#[test]
fn an_ecall_passes_through_fading() {
    let user = User::new();
    for (case, fading) in [("ecall/cs-automatic", "TU50"), ("ecall/ims-automatic", "EPA5")] {
        user.bench(&[("path_loss_db = 60", &format!("path_loss_db = 60\nfading = '{fading}'"))]);
        user.run(0, &["test", case, "--bench", "bench.toml"]);
    }
}
