use std::collections::HashMap;
use std::process::Command;

use ecallbox_types::{Credentials, OperatorKey, Secret, hex};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::aka::{Challenge, Sqn};
use super::*;

const RAND: &str = "23553cbe9637a89d218ae64dae47bf35";

/// TS 35.208 4.3, sets 1, 3 and 4: K, RAND, SQN, AMF, OP, OPc, f1, f2, f5, f3, f4, f5*.
const MILENAGE_SETS: [&str; 3] = [
    "465b5ce8b199b49faa5f0a2ee238a6bc 23553cbe9637a89d218ae64dae47bf35 ff9bb4d0b607 b9b9
     cdc202d5123e20f62b6d676ac72cb318 cd63cb71954a9f4e48a5994e37a02baf 4a9ffac354dfafb3
     a54211d5e3ba50bf aa689c648370 b40ba9a3c58b2a05bbf0d987b21bf8cb
     f769bcd751044604127672711c6d3441 451e8beca43b",
    "fec86ba6eb707ed08905757b1bb44b8f 9f7c8d021accf4db213ccff0c7f71a6a 9d0277595ffc 725c
     dbc59adcb6f9a0ef735477b7fadf8374 1006020f0a478bf6b699f15c062e42b3 9cabc3e99baf7281
     8011c48c0c214ed2 33484dc2136b 5dbdbb2954e8f3cde665b046179a5098
     59a92d3b476a0443487055cf88b2307b deacdd848cc6",
    "9e5944aea94b81165c82fbf9f32db751 ce83dbc54ac0274a157c17f80d017bd6 0b604a81eca8 9e09
     223014c5806694c007ca1eeef57f004f a64a507ae1a2a98bb88eb4210135dc87 74a58220cba84c49
     f365cd683cd92e96 f0b9c08ad02e e203edb3971574f5a94b0d61b816345d
     0c4524adeac041c4dd830d20854fc46b 6085a86c6f63",
];

fn octets<const N: usize>(text: &str) -> [u8; N] {
    hex::decode(text).unwrap().try_into().unwrap()
}

fn secret<const N: usize>(text: &str) -> Secret<N> {
    Secret(octets(text))
}

fn usims(k: [u8; 16], operator: [u8; 16]) -> [Credentials; 3] {
    let (k, operator) = (Secret(k), Secret(operator));
    [
        Credentials::Milenage { k, operator: OperatorKey::Op(operator) },
        Credentials::Milenage { k, operator: OperatorKey::Opc(operator) },
        Credentials::Xor { k },
    ]
}

fn auts_of(outcome: Result<AkaAnswer, AkaFailure>) -> Auts {
    match outcome {
        Err(AkaFailure::Synch(auts)) => auts,
        other => panic!("{other:?} is no synch failure"),
    }
}

#[test]
fn milenage_gives_the_conformance_data() {
    for set in MILENAGE_SETS {
        let fields: Vec<_> = set.split_whitespace().collect();
        let [k, rand, sqn, amf, op, opc, mac, res, ak, ck, ik, ak_star] =
            fields.try_into().unwrap();
        let number = |text| u64::from_str_radix(text, 16).unwrap();
        let concealed = |key| format!("{:012x}", number(sqn) ^ number(key));
        let (rand, autn) = (octets(rand), octets(&format!("{}{amf}{mac}", concealed(ak))));
        for operator in [OperatorKey::Op(secret(op)), OperatorKey::Opc(secret(opc))] {
            let credentials = Credentials::Milenage { k: secret(k), operator };
            let mut card = Card::new(credentials).with_sqn(number(sqn) - 32);
            let answer = card.authenticate(&rand, &autn).unwrap();
            assert_eq!(hex::encode(&answer.res), res);
            assert_eq!(answer.keys, Keys { ck: secret(ck), ik: secret(ik) });
            let replay = auts_of(card.authenticate(&rand, &autn));
            assert_eq!(hex::encode(&replay[..6]), concealed(ak_star));
        }
    }
}

/// The answers are osmo-auc-gen's.
#[test]
fn comp128_gives_a_known_triplet_and_no_vector() {
    let credentials = Credentials::Comp128v1 { k: secret("00112233445566778899aabbccddeeff") };
    let (sres, kc) = (octets("e51f481c"), secret("41c92c5ec79b2400"));
    let (mut subscriber, mut card) = (Subscriber::new(credentials), Card::new(credentials));
    assert_eq!(card.run_gsm_algorithm(&octets(RAND)), (sres, kc));
    let triplet = subscriber.triplet(octets(RAND));
    assert!(triplet.accepts(&sres) && triplet.kc == kc);
    assert!(!triplet.accepts(&sres[..3]) && !triplet.accepts(&[0; 4]));
    assert_eq!(subscriber.vector([0; 16], [0; 2]), Err(AkaError::NotUsim));
    assert_eq!(card.authenticate(&[0; 16], &[0; 16]), Err(AkaFailure::NotUsim));
}

#[test]
fn a_test_usim_may_send_a_res_of_any_length() {
    let credentials = Credentials::Xor { k: secret("000102030405060708090a0b0c0d0e0f") };
    let vector = Subscriber::new(credentials).vector(octets(RAND), [0x80, 0]).unwrap();
    assert_eq!(vector.autn, octets("bd9232ae9a09 8000 23543ebd92122e9a"));
    assert_eq!(vector.keys.kc(), secret("0529cb4867bfaadd"));
    let xdout: [u8; 17] = octets("23543ebd 9232ae9a 2983ec46 a24ab13a 00");
    for length in 0..=17 {
        assert_eq!(vector.accepts(&xdout[..length]), (4..=16).contains(&length), "{length}");
    }
    let triplet = Subscriber::new(credentials).triplet(vector.rand);
    // Conversion c2 of 4, 5, 8 and 16 octets.
    for sres in ["23543ebd", "b1543ebd", "b1669027", "3aafcd5b"] {
        assert!(triplet.accepts(&octets::<4>(sres)), "{sres}");
    }
    assert!(!triplet.accepts(&octets::<4>("23543ebc")));
}

#[test]
fn milenage_takes_no_shortened_res() {
    let mut subscriber = Subscriber::new(usims([1; 16], [2; 16])[0]);
    let (vector, triplet) =
        (subscriber.vector([3; 16], [0; 2]).unwrap(), subscriber.triplet([3; 16]));
    assert!(vector.accepts(&vector.xres));
    assert!(!vector.accepts(&vector.xres[..4]) && !triplet.accepts(&vector.xres[..4]));
}

#[test]
fn freshness_is_judged_per_index_and_within_delta() {
    let credentials = usims([1; 16], [2; 16])[0];
    let challenge = Challenge::new(&credentials, &[3; 16]).unwrap();
    let mut card = Card::new(credentials);
    let mut offer = |seq: u64, ind: u64| {
        card.authenticate(&[3; 16], &challenge.autn(Sqn::new(seq << 5 | ind), [0; 2]))
    };
    assert!(offer(9, 1).is_ok());
    assert!(offer(4, 2).is_ok());
    for (seq, ind) in [(9, 1), (8, 1), (4, 2), (0, 0), (10 + (1 << 28), 1)] {
        assert_eq!(challenge.open_auts(&auts_of(offer(seq, ind))), Some(Sqn::new(9 << 5 | 1)));
    }
    assert!(offer(9 + (1 << 28), 1).is_ok());
}

#[test]
fn debug_output_holds_no_key() {
    let credentials = Credentials::Xor { k: Secret([171; 16]) };
    let mut card = Card::new(credentials);
    let mut subscriber = Subscriber::new(credentials);
    let vector = subscriber.vector([0; 16], [0; 2]).unwrap();
    let answer = card.authenticate(&vector.rand, &vector.autn);
    let text = format!("{subscriber:?} {card:?} {answer:?} {:?}", subscriber.triplet([0; 16]));
    assert!(!text.contains("171"), "{text}");
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(64))]

    #[test]
    fn one_resynchronisation_is_enough(
        k: [u8; 16], operator: [u8; 16], rand: Rand, amf: Amf, used in 32..1u64 << 47,
    ) {
        for credentials in usims(k, operator) {
            let mut subscriber = Subscriber::new(credentials);
            let mut card = Card::new(credentials).with_sqn(used);
            let stale = subscriber.vector(rand, amf).unwrap();
            let auts = auts_of(card.authenticate(&rand, &stale.autn));
            prop_assert_eq!(subscriber.resynchronise(&rand, &auts), Ok(()));
            for _ in 0..2 {
                let vector = subscriber.vector(rand, amf).unwrap();
                let answer = card.authenticate(&rand, &vector.autn).unwrap();
                prop_assert!(vector.accepts(&answer.res) && vector.keys == answer.keys);
                prop_assert_eq!(answer.keys.kc(), subscriber.triplet(rand).kc);
            }
        }
    }

    #[test]
    fn one_wrong_bit_is_refused(k: [u8; 16], operator: [u8; 16], rand: Rand, bit: u8) {
        let flip = |octets: &mut [u8]| octets[usize::from(bit / 8) % octets.len()] ^= 1 << (bit % 8);
        for credentials in usims(k, operator) {
            let mut subscriber = Subscriber::new(credentials);
            let mut card = Card::new(credentials).with_sqn(64);
            let mut vector = subscriber.vector(rand, [0; 2]).unwrap();
            let (mut res, mut auts) = (vector.xres.to_vec(), auts_of(card.authenticate(&rand, &vector.autn)));
            for octets in [&mut res[..], &mut auts, &mut vector.autn] {
                flip(octets);
            }
            prop_assert!(!vector.accepts(&res));
            prop_assert_eq!(subscriber.resynchronise(&rand, &auts), Err(AkaError::WrongMacS));
            prop_assert_eq!(card.authenticate(&rand, &vector.autn), Err(AkaFailure::Mac));
        }
    }
}

/// The lines that osmo-auc-gen prints, by their labels.
fn osmo_auc_gen(credentials: Credentials, rand: &Rand, more: &str) -> HashMap<String, String> {
    let (k, algorithm) = match credentials {
        Credentials::Comp128v1 { k } => (k, "-2 -a COMP128v1".into()),
        Credentials::Xor { k } => (k, "-3 -a XOR".into()),
        Credentials::Milenage { k, operator: OperatorKey::Op(op) } => {
            (k, format!("-3 -a MILENAGE -O {}", hex::encode(&op.0)))
        }
        Credentials::Milenage { k, operator: OperatorKey::Opc(opc) } => {
            (k, format!("-3 -a MILENAGE -o {}", hex::encode(&opc.0)))
        }
    };
    let line = format!("{algorithm} -k {} -r {} {more}", hex::encode(&k.0), hex::encode(rand));
    let output = Command::new("osmo-auc-gen").args(line.split_whitespace()).output().unwrap();
    assert!(output.status.success(), "osmo-auc-gen {line}: {output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().filter_map(|l| l.split_once(":\t")).map(|(k, v)| (k.into(), v.into())).collect()
}

#[test]
#[ignore = "needs osmo-auc-gen (Debian: libosmocore-utils)"]
fn osmo_auc_gen_agrees() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..25 {
        let (k, rand, amf): (_, Rand, Amf) = (random.random(), random.random(), random.random());
        let usims = usims(k, random.random());
        for credentials in usims.into_iter().chain([Credentials::Comp128v1 { k: Secret(k) }]) {
            let theirs = osmo_auc_gen(credentials, &rand, "");
            let expected = (octets(&theirs["SRES"]), secret(&theirs["Kc"]));
            assert_eq!(Card::new(credentials).run_gsm_algorithm(&rand), expected);
            assert!(Subscriber::new(credentials).triplet(rand).accepts(&expected.0));
        }
        for credentials in usims {
            let used: u64 = random.random_range(32..1 << 47);
            let mut subscriber = Subscriber::new(credentials);
            let stale = subscriber.vector(rand, amf).unwrap();
            let auts =
                auts_of(Card::new(credentials).with_sqn(used).authenticate(&rand, &stale.autn));
            let theirs = osmo_auc_gen(credentials, &rand, &format!("-A {}", hex::encode(&auts)));
            assert_eq!(theirs["SQN.MS"], used.to_string());

            subscriber.resynchronise(&rand, &auts).unwrap();
            let ours = subscriber.vector(rand, amf).unwrap();
            let next = (used / 32 + 1) * 32;
            // For XOR, the program uses an SQN one step below the one that it is given.
            let given = next + if matches!(credentials, Credentials::Xor { .. }) { 32 } else { 0 };
            let options = format!("-s {given} -f {}", hex::encode(&amf));
            let theirs = osmo_auc_gen(credentials, &rand, &options);
            assert_eq!(theirs["SQN"], next.to_string());
            assert_eq!(hex::encode(&ours.autn), theirs["AUTN"]);
            assert_eq!(hex::encode(&ours.xres), theirs["RES"]);
            assert_eq!(ours.keys, Keys { ck: secret(&theirs["CK"]), ik: secret(&theirs["IK"]) });
        }
    }
}
