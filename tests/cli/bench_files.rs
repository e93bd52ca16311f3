use crate::saved::saved_forms;
use crate::support::User;

#[test]
fn every_preset_checks_and_shows_no_key() {
    let user = User::new();
    for preset in ecallbox_config::Preset::ALL {
        user.run(0, &["init", preset.name, "--out", preset.name]);
        user.refused(&["init", "--out", preset.name], "exists already");
        let shown = user.run(0, &["check", preset.name]).stdout;
        assert!(
            shown.contains("downlink_hz") && !shown.contains("0e0f") && !shown.contains("eeff"),
            "{shown}"
        );
    }
    user.refused(&["init", "nothing"], "osmocombb");
}

#[test]
fn every_way_of_saving_reads_alike() {
    let user = User::new();
    let text = user.run(0, &["init"]).stdout;
    user.write("clean.toml", &text);
    let clean = user.run(0, &["check", "clean.toml", "--json"]).json();
    assert_eq!(clean["cells"]["gsm"]["downlink_hz"], 939_000_000);
    let latin1 = [b"# Pr\xfcfstand\n", text.as_bytes()].concat();
    for bytes in saved_forms(&text).into_iter().chain([latin1]) {
        user.write("saved.toml", bytes);
        assert_eq!(user.run(0, &["check", "saved.toml", "--json"]).json(), clean);
    }
}

#[test]
fn check_shows_the_ims_client_and_trxcon_by_the_files_keys() {
    let user = User::new();
    user.bench(&[("faults = []", "faults = ['Corrupt_MSD']\nims.transport = 'TCP'")]);
    let shown = &user.run(0, &["check", "bench.toml", "--json"]).json()["module"]["virtual"];
    assert!(shown["ims"]["transport"] == "tcp" && shown["faults"][0] == "corrupt-msd", "{shown}");
    assert_eq!(shown["gsm_codecs"][0], "amr");
    let radio = "radio = { kind = 'zeromq', trxcon_address = 'localhost:6700', path_loss_db = 70 }";
    user.write(
        "both.toml",
        format!("format = 1\n{radio}\ncells.gsm = {{ band = 900, arfcn = 20 }}"),
    );
    let shown = &user.run(0, &["check", "both.toml", "--json"]).json()["radio"];
    assert!(
        shown["trxcon_address"] == "127.0.0.1:6700" && shown["path_loss_db"] == 70.0,
        "{shown}"
    );
}

#[test]
fn a_wrong_value_is_refused_with_its_line() {
    let user = User::new();
    for (old, new, cause) in [
        ("arfcn = 20", "arfcn = 600", "ARFCN 600"),
        (
            "faults = []",
            "faults = ['corupt-msd']",
            "there is no fault \"corupt-msd\"; did you mean `corrupt-msd`?",
        ),
    ] {
        user.bench(&[(old, new)]);
        let text = std::fs::read_to_string(user.path("bench.toml")).unwrap();
        let line = 1 + text.lines().position(|line| line.starts_with(new)).unwrap();
        for command in [
            &["check", "bench.toml"][..],
            &["test", "--bench", "bench.toml", "--json"],
            &["run", "--bench", "bench.toml"],
        ] {
            user.refused(command, &format!("bench.toml: line {line}: {cause}"));
        }
    }
    user.refused(&["check", "absent.toml"], "absent.toml: ");
    user.write("latin1.toml", b"format = 1\nradio.downlink = '\xe9'");
    user.refused(&["check", "latin1.toml"], "line 2: not UTF-8");
    user.write("word.toml", b"PK\x03\x04");
    user.refused(&["check", "word.toml"], "not plain text");
    user.refused(&["init", "limsdr"], "did you mean `limesdr`?");
    user.refused(&["test", "--fault", "no-cs-rety"], "did you mean `no-cs-retry`?");
}
