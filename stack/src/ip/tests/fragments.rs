use proptest::prelude::*;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::*;

/// An echo request in fragments.
fn fragments(source: &str, length: usize, mtu: usize, id: u32) -> Vec<Vec<u8>> {
    Echo::request(to_gateway(source), 7, length).packets(mtu, id)
}

#[test]
fn overlap_costs_the_whole_datagram() {
    for source in SOURCES {
        let (mut rig, long, short) =
            (Rig::new(), fragments(source, 900, 600, 1), fragments(source, 900, 400, 1));
        assert_eq!(rig.send(&long[0]), Ok(vec![]));
        assert_eq!(rig.send(&short[1]), Err(Dropped::Malformed("fragments overlap")));
        assert_eq!(rig.send(&long[1]), Ok(vec![]));
        let beyond = Dropped::Malformed("a fragment lies beyond the last");
        assert_eq!(rig.send(&fragments(source, 3000, 600, 1)[3]), Err(beyond));
    }
}

#[test]
fn unfinished_datagrams_give_way_to_time_and_to_newer_ones() {
    let mut rig = Rig::new();
    let datagrams: Vec<_> = (0..5).map(|id| fragments(SOURCES[0], 900, 600, id)).collect();
    datagrams.iter().for_each(|parts| assert_eq!(rig.send(&parts[0]), Ok(vec![])));
    assert_eq!(device::echo_reply(&rig.answer(&datagrams[1][1])), Some(7));
    assert_eq!(rig.send(&datagrams[0][1]), Ok(vec![]));
    rig.now = rig.now + Duration::from_secs(60);
    assert_eq!(rig.send(&datagrams[4][1]), Ok(vec![]));
}

#[test]
fn a_datagram_is_bounded_in_length_and_in_pieces() {
    let too_much = Some(Dropped::Malformed("a datagram is too long or in too many fragments"));
    let long = Datagram { route: to_gateway(SOURCES[1]), protocol: 17, payload: vec![0; 65_600] };
    for packets in [long.packets(1280, 1), fragments(SOURCES[0], 8 * 128, 28, 1)] {
        let mut rig = Rig::new();
        assert_eq!(packets.iter().find_map(|packet| rig.send(packet).err()), too_much);
    }
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(48))]

    #[test]
    fn fragments_join_in_any_order_and_the_reply_fits_the_mtu(
        source in proptest::sample::select(&SOURCES[..]),
        length in prop_oneof![8 => 1440..1480usize, 8 => 0..5000usize, 1 => Just(65_507)],
        mtu in 576..1500usize,
        seed: u64,
    ) {
        let mut packets = fragments(source, length, mtu, seed as u32);
        packets.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let (mut rig, last) = (Rig::new(), packets.pop().unwrap());
        for packet in packets.iter().chain(packets.first()) {
            prop_assert_eq!(rig.send(packet), Ok(vec![]));
        }
        let mut joined = Vec::new();
        for reply in rig.send(&last).unwrap() {
            prop_assert!(reply.len() <= Gateway::MTU.into());
            let reply = Packet::parse(&reply).unwrap();
            prop_assert_eq!(reply.fragment.map_or(0, |fragment| fragment.offset), joined.len());
            joined.extend_from_slice(reply.payload);
        }
        prop_assert!(joined[4..] == Echo::request(to_gateway(source), 7, length).payload[4..]);
    }
}
