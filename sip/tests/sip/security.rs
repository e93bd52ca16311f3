use ecallbox_sip::digest::{Challenge, Credentials, Protection, Qop};
use ecallbox_sip::security::{Encryption, Integrity, Mechanism};
use proptest::prelude::*;

/// The example of RFC 2617 3.5, and the same without qop as Python's hashlib works it out.
#[test]
fn the_digest_matches_known_answers() {
    let credentials: Credentials = r#"Digest username="Mufasa", realm="testrealm@host.com",
        nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", uri="/dir/index.html", qop=auth, nc=00000001,
        cnonce="0a4f113b", response="6629fae49393a05397450978507c4ef1""#
        .parse()
        .unwrap();
    assert!(credentials.verify(b"Circle Of Life", "GET", b"not covered"));
    assert!(!credentials.verify(b"circle of life", "GET", b""));
    let plain = Credentials { protection: None, ..credentials };
    assert_eq!(plain.digest(b"Circle Of Life", "GET", b""), "670fd8c2df070c60b045671b8b24ff02");
}

#[test]
fn unusable_offers_are_skipped_and_spelling_does_not_count() {
    let offer = "ipsec-3gpp;q=0.1;alg=hmac-md5-96;spi-c=1;spi-s=2;port-c=3;port-s=4";
    assert_eq!(Mechanism::parse(offer).map(|it| it.encryption), Some(Encryption::Null));
    for (good, bad) in [("q=0.1", "prot=ah"), ("q=0.1", "mod=tun"), ("md5", "x"), ("spi-s", "x")] {
        assert_eq!(Mechanism::parse(&offer.replace(good, bad)), None, "{bad}");
    }
    let mirrored = "IPSEC-3gpp; port-s=4; port-c=3; spi-s=2; spi-c=01; alg=HMAC-MD5-96; q=0.100";
    assert_eq!(Mechanism::parse(mirrored), Mechanism::parse(offer));
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(128))]

    #[test]
    fn a_challenge_and_its_answer_round_trip(
        rand: [u8; 16], autn: [u8; 16], auts: Option<[u8; 14]>, text in "[ -~]{0,12}",
    ) {
        let challenge = Challenge { opaque: Some(text.clone()), ..Challenge::aka(&text, &rand, &autn) };
        prop_assert_eq!(challenge.rand_and_autn(), Some((rand, autn)));
        prop_assert_eq!(challenge.to_string().parse(), Ok(challenge.clone()));
        let protection = Some(Protection { qop: Qop::AuthInt, nc: "00000001".into(), cnonce: text.clone() });
        let answer = Credentials { username: text, nonce: challenge.nonce, protection, auts, ..Credentials::default() };
        prop_assert_ne!(answer.digest(&rand, "REGISTER", b"a"), answer.digest(&rand, "REGISTER", b"b"));
        prop_assert_eq!(answer.to_string().parse(), Ok(answer));
    }

    #[test]
    fn a_mechanism_round_trips(spis: [u32; 2], ports: [u16; 2], preference in proptest::option::of(0..=1000u16)) {
        let ([spi_c, spi_s], [port_c, port_s]) = (spis, ports);
        let (integrity, encryption) = (Integrity::HmacSha1, Encryption::AesCbc);
        let mechanism = Mechanism { integrity, encryption, spi_c, spi_s, port_c, port_s, preference };
        prop_assert_eq!(Mechanism::parse(&mechanism.to_string()), Some(mechanism));
    }
}
