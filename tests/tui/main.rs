//! The TUI as a user meets it, in tmux.

#![cfg(unix)]

mod tmux;

use ecallbox_config::Preset;
use nix::sys::signal::Signal;

use self::tmux::Tmux;

const INBAND_CASE: &str = "34.123-1/13.3.1.3";

/// `run` on the default bench, but with a module that waits to be triggered.
fn quiet_bench(variables: &str, arguments: &str) -> Tmux {
    let (user, text) = (Tmux::new(), Preset::VIRTUAL.text);
    user.write("bench.toml", &text.replace("\ncrash_after", "\n# crash_after"));
    user.start(variables, &format!("run --bench bench.toml {arguments}"));
    user
}

#[test]
#[ignore = "needs tmux"]
fn an_ecall_goes_over_ims_and_without_the_flag_to_gsm() {
    let user = quiet_bench("", "");
    user.see(&["eCall on", "eCall inactive, on LTE", "None has arrived yet"]);
    user.press(&["e"]);
    user.see(&["MSD by SIP", "ECALLB0XV1RT00112", "connected over IMS"]);
    user.press(&["4"]);
    user.see(&["SNR", "of real time"]);
    user.press(&["1", "h"]);
    user.see(&["ended over IMS"]);
    user.press(&["f"]);
    user.see(&["eCall OFF", "SystemInformationBlockType1"]);
    user.let_a_second_pass();
    user.press(&["a"]);
    user.see(&["MSD in-band", "automatic, emergency", "on GSM", "AMR 12.2, A5/3"]);
    user.press(&["/", "emergency setup", "Enter", "Enter"]);
    user.see(&["EMERGENCY SETUP", "automatic", "octets"]);
    user.press(&["q", "q"]);
    assert!(user.ends_with(0).contains("off the air"));
}

#[test]
#[ignore = "needs tmux"]
fn a_case_starts_from_run_and_the_cells_come_back() {
    let user = quiet_bench("", "--out out");
    user.see(&["eCall on"]);
    user.press(&[":help", "Enter"]);
    user.see(&["dial NUMBER"]);
    user.press(&["q", ":", &format!("case {INBAND_CASE}"), "Enter", "5"]);
    user.see(&["1 passed"]);
    user.press(&["1", "e"]);
    user.see(&["MSD by SIP"]);
    user.press(&["q"]);
    assert!(user.ends_with(0).contains(&format!("PASS {INBAND_CASE}")));
    assert!(user.read("out/part-2/results.json").contains(INBAND_CASE));
    assert!(user.read("out/part-3/events.jsonl").contains("INVITE"));
    assert!(!user.read("out/events.jsonl").contains("INVITE"));
}

#[test]
#[ignore = "needs tmux"]
fn test_leaves_by_itself_only_if_all_has_passed() {
    let user = Tmux::new();
    user.start("", &format!("test {INBAND_CASE}"));
    assert!(user.ends_with(0).contains("1 passed"));

    let user = Tmux::new();
    user.start("", &format!("test {INBAND_CASE} --fault corrupt-msd"));
    user.see(&["Finished: 0 passed, 1 failed", "expected:", "observed:"]);
    user.press(&["q"]);
    assert!(user.ends_with(1).contains("observed:"));
}

#[test]
#[ignore = "needs tmux"]
fn the_operator_answers_prompts() {
    let user = Tmux::new();
    let radio = "[radio]\nkind = 'file'\ndownlink = 'nowhere.cf32'";
    let cell = "[cells.gsm]\nband = 900\narfcn = 20";
    user.write(
        "bench.toml",
        &format!("format = 1\n{radio}\n{cell}\n[module.control]\nkind = 'operator'"),
    );
    user.link_to_nowhere("nowhere.cf32");
    user.start("", "run --bench bench.toml --duration 1000000");
    user.see(&["as the network knows it"]);
    for (key, outcome) in [("n", "the operator said no"), ("y", "was told to start a manual")] {
        user.press(&["e"]);
        user.see(&["y at once when it is done"]);
        user.press(&[key]);
        user.see(&[outcome]);
    }
    user.press(&["C-c"]);
    user.ends_with(0);
}

#[test]
#[ignore = "needs tmux"]
fn it_follows_the_window_and_no_color_and_a_signal_restores_the_terminal() {
    let has_colour = |user: &Tmux| user.tmux(&["capture-pane", "-p", "-e"]).contains("[38;5;");
    for (variables, coloured) in [("", true), ("NO_COLOR=1", false)] {
        let user = quiet_bench(variables, "");
        assert!(!user.see(&["eCall on"]).contains("Uplink spectrum"));
        user.tmux(&["resize-window", "-x", "132", "-y", "40"]);
        user.see(&["Uplink spectrum"]);
        assert_eq!(has_colour(&user), coloured);
        user.signal(Signal::SIGTERM);
        user.ends_with(0);
    }
}

#[test]
#[ignore = "needs tmux"]
fn an_error_restores_the_terminal_and_is_left_on_it() {
    let user = quiet_bench("", "--out out");
    user.see(&["eCall on"]);
    user.write("out/part-2", "a file where the case's folder should go");
    user.press(&["s", "Enter"]);
    assert!(user.ends_with(2).contains("error: out/part-2"));
}

#[test]
#[ignore = "needs tmux"]
fn plain_output_is_still_to_be_had() {
    for (variables, arguments, text) in [
        ("", "--headless", " s  on the air"),
        ("", "--json", r#""event":"on_air""#),
        ("", "</dev/null", " s  on the air"),
        ("TERM=dumb", "", " s  on the air"),
    ] {
        let user = quiet_bench(variables, &format!("--duration 0.1 {arguments}"));
        assert!(user.ends_with(0).contains(text), "{variables} {arguments}");
    }
}
