//! What the module's maker declares, and the virtual module's options.

use std::time::Duration;

use ecallbox_config::{Bench, BenchError, Fallback, IpsecOffer, Module};

fn module(keys: &str) -> Result<Module, BenchError> {
    let rest = "format = 1\nradio.kind = 'simulated'\ncells.gsm = { band = 900, arfcn = 20 }";
    format!("{rest}\n[module]\n{keys}").parse().map(|bench: Bench| bench.module)
}

#[test]
fn declarations_and_options_are_read() {
    let keys = "t3445 = '2 h'\nemerg_request = '5 s'\nforbidden_plmns = ['004-31']
        virtual = { fallback = 'disconnect-unanswered', ims.ipsec = 'sha1-aes' }";
    let Module { t3444, t3445, forbidden_plmns, simulation, .. } = module(keys).unwrap();
    assert_eq!([t3444, t3445].map(|time| time.as_secs() / 3600), [12, 2]);
    assert_eq!(forbidden_plmns, ["004-31".parse().unwrap()]);
    let options = simulation.unwrap();
    assert_eq!(
        (options.fallback, options.ims.ipsec, options.ims.emerg_request),
        (Fallback::DisconnectUnanswered, IpsecOffer::Sha1Aes, Duration::from_secs(5))
    );
}

#[test]
fn a_bad_value_is_named_with_its_line() {
    for (key, cause) in [
        ("t3444 = '1 s'", "t3444: use at least 1 min"),
        ("emerg_request = '2 min'", "use 1 s to 30 s"),
        ("emergency_numbers = ['117', '1234567']", "use 1 to 6 digits"),
        ("test_number = 'call me'", "is not a number"),
        ("test_uri = 'sip:a b'", "is not a URI"),
        ("virtual.fallback = 'handover'", "`reselection`"),
        ("virtual.breakdown_after = '1 s'", "needs breakdown"),
    ] {
        let error = module(key).unwrap_err();
        assert!(error.line == 5 && error.message.contains(cause), "{error}");
    }
}
