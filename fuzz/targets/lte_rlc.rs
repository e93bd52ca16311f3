//! Two RLC entities, whose PDUs are lost, reordered, changed or made up.
#![no_main]

use std::time::Duration;

use ecallbox_fuzz::{number, pause, steps};
use ecallbox_stack::lte::rlc::{AmConfig, Config, Event, MAX_SDU, Rlc, SnLength, UmConfig};
use ecallbox_types::AirTime;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, input)) = input.split_first() else { return };
    let reordering = Duration::from_millis(35);
    let um = |sn| Config::Unacknowledged(UmConfig { send_sn: sn, receive_sn: sn, reordering });
    let config = match choice % 8 {
        1 => um(SnLength::Five),
        2 => um(SnLength::Ten),
        3 => Config::Acknowledged(AmConfig {
            poll_pdus: Some(4),
            poll_bytes: Some(1000),
            status_prohibit: reordering,
            ..AmConfig::SRB
        }),
        _ => Config::Acknowledged(AmConfig::SRB),
    };
    let mut ends = [(); 2].map(|()| Rlc::new(config));
    let mut sent = [(); 2].map(|()| std::collections::VecDeque::new());
    let (mut now, mut exact) = (AirTime::ZERO, matches!(config, Config::Acknowledged(_)));
    let mut held = [Vec::new(), Vec::new()];
    for (action, data) in steps(input).take(200) {
        let (from, to) = (usize::from(action >> 7), usize::from(!action >> 7));
        match action % 8 {
            0 => {
                let sdu = vec![action ^ sent[from].len() as u8; number(data) % 3000];
                sent[from].extend(ends[from].send(sdu.clone()).is_ok().then_some(sdu));
            }
            kind @ 1..=4 => {
                let (room, pending) = (number(data), ends[from].pending());
                let built = ends[from].build(now, room).map(<[u8]>::to_vec);
                assert!(built.is_some() || pending == 0 || room < pending);
                let Some(mut pdu) = built else { continue };
                assert!(pdu.len() <= room);
                if kind == 4 {
                    pdu.iter_mut().zip(data.iter().skip(2)).for_each(|(it, mask)| *it ^= mask);
                    exact = false;
                }
                match kind {
                    2 => held[from].push(pdu),
                    _ => drop(ends[to].receive(now, &pdu)),
                }
            }
            5 => drop(held[from].pop().map(|pdu| ends[to].receive(now, &pdu))),
            6 => now = now + pause(data),
            _ => (_, exact) = (ends[to].receive(now, data), false),
        }
        for (index, end) in ends.iter_mut().enumerate() {
            end.advance(now);
            assert!(end.deadline() > now);
            while let Some(event) = end.poll_event() {
                if let Event::Sdu(sdu) = event {
                    assert!((1..=MAX_SDU).contains(&sdu.len()));
                    assert!(!exact || sent[1 - index].pop_front() == Some(sdu));
                }
            }
        }
    }
});
