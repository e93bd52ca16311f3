//! An LTE cell between a core that gives any order, and devices that send anything. With no key a
//! device must get no bearer, and whatever the scheduler decides must fit the carrier.
#![no_main]

mod cells;
#[path = "cells/lte_device.rs"]
mod device;

use std::collections::BTreeSet;
use std::ops::Range;

use device::Device;
use ecallbox_fuzz::{number, padded, steps};
use ecallbox_phy::lte::dci::{Allocation, Blocks};
use ecallbox_phy::lte::downlink::{Cfi, Content};
use ecallbox_stack::lte::cell::{CellSettings, Enb, Output};
use ecallbox_stack::lte::rrc::GeranCarriers;
use ecallbox_stack::nas::{
    BearerId, ConnectionId, Domain, Indication, Order, Page, PagingIdentity, RadioBearer,
    ReleaseCause,
};
use ecallbox_stack::security::eps::{Eea, Eia, Kenb};
use ecallbox_types::gsm::Arfcn;
use ecallbox_types::lte::{Bandwidth, Earfcn, Pci, Rnti, STmsi, Subframe, Tai};
use ecallbox_types::{Plmn, Secret};

/// How far the transmitter runs ahead.
const LEAD: u64 = 4;

struct Bench {
    enb: Enb,
    bandwidth: Bandwidth,
    subframe: Subframe,
    content: Content,
    device: Device,
    kenb: Kenb,
    has_key: bool,
    /// The connections that the core knows, and those for which it has ordered a context.
    connections: BTreeSet<ConnectionId>,
    secured: BTreeSet<ConnectionId>,
}

fn assert_apart(ranges: impl Iterator<Item = Range<usize>>, end: usize) {
    let mut ranges: Vec<_> = ranges.collect();
    ranges.sort_by_key(|range| range.start);
    ranges.push(end..end);
    assert!(ranges.is_sorted_by(|one, next| one.end <= next.start), "{ranges:?}");
}

fn range(blocks: Blocks) -> Range<usize> {
    blocks.start.into()..usize::from(blocks.start + blocks.count)
}

/// A block with one SDU, and padding.
fn block_of(channel: u8, sdu: &[u8]) -> Vec<u8> {
    let sdu = &sdu[..sdu.len().min(127)];
    [&[0x20 | channel, sdu.len() as u8, 0x1f], sdu].concat()
}

impl Bench {
    fn step(&mut self) {
        let heard = Subframe(self.subframe.0 - LEAD);
        if self.enb.listens_in(heard) {
            self.enb.receive(heard, &mut self.device);
        }
        self.enb.schedule(self.subframe, &mut self.content);
        self.check_schedule();
        self.device.hear(&self.content);
        while let Some(output) = self.enb.poll_output() {
            match output {
                Output::Event(time, event) => cells::tell(time, &event),
                Output::Indication(id, indication) => self.watch(id, indication),
            }
        }
        self.subframe = self.subframe + 1;
    }

    fn check_schedule(&mut self) {
        let (content, width) = (&self.content, self.bandwidth.resource_blocks().into());
        assert_apart(self.device.expected_in.drain(..).map(range), width);
        if content.pdcch.is_empty() {
            return;
        }
        let cces = self.enb.downlink_cell().cce_count(content.cfi);
        assert_apart(content.pdcch.iter().map(|pdcch| pdcch.location.cces()), cces.into());
        let places = content.blocks().map(|(pdsch, _)| match pdsch.allocation {
            Allocation::Localised(blocks) => range(blocks),
            other => panic!("{other:?}"),
        });
        assert_apart(places, width);
        let assigned = content.pdcch.iter().filter_map(|it| it.dci.downlink_bytes(self.bandwidth));
        assert!(assigned.eq(content.blocks().map(|(_, block)| block.len())));
    }

    /// Checks who is served.
    fn watch(&mut self, id: ConnectionId, indication: Indication) {
        match indication {
            Indication::Initial { .. } => assert!(self.connections.insert(id)),
            Indication::Nas(_) => assert!(self.connections.contains(&id)),
            Indication::Released(_) => _ = self.connections.remove(&id),
            Indication::ContextSetUp | Indication::BearerSetUp(_) | Indication::Packet(..) => {
                assert!(self.has_key && self.secured.contains(&id), "{indication:?} with no key");
            }
            _ => {}
        }
    }

    /// Actions 8 to 11, for the latest connection.
    fn order(&mut self, action: u8, data: &[u8]) -> Option<()> {
        let (&connection, [first, second]) = (self.connections.last()?, padded(data));
        let id = BearerId(5 + first % 11);
        let order = match (action % 16, action & 0x80 != 0) {
            (8, _) => {
                self.secured.insert(connection).then_some(())?;
                let (eea, eia) = (Eea::from_id(first % 3)?, Eia::from_id(2 - second % 2)?);
                let bearer = |id| RadioBearer { id: BearerId(id), qci: id };
                let bearers = (5..=5 + second / 24).map(bearer).collect();
                Order::SetUpContext { kenb: self.kenb, eea, eia, bearers, nas: Some(vec![7]) }
            }
            (9, false) => {
                Order::SetUpBearer { bearer: RadioBearer { id, qci: second % 10 }, nas: vec![7] }
            }
            (9, true) => {
                Order::ReleaseBearers { bearers: vec![id], nas: (second > 0).then(|| vec![7]) }
            }
            (10, false) => Order::Nas(data.to_vec()),
            (10, true) if first & 1 == 0 => Order::Release(ReleaseCause::Normal),
            (10, true) => Order::Release(ReleaseCause::CsFallback),
            (_, false) => Order::Packet(id, vec![0x45; 1 + 6 * usize::from(second)]),
            (_, true) => {
                (0..second).for_each(|_| self.enb.order(connection, Order::Packet(id, vec![0x45])));
                return Some(());
            }
        };
        self.enb.order(connection, order);
        Some(())
    }

    fn command(&mut self, [kind, choice]: [u8; 2]) {
        match kind % 3 {
            0 => {
                for m_tmsi in 0..=u32::from(choice) {
                    let identity = PagingIdentity::STmsi(STmsi { mme_code: 1, m_tmsi });
                    self.enb.page(&Page { identity, imsi: None, domain: Domain::Packet });
                }
            }
            1 => self.enb.set_emergency_support(choice & 1 != 0, choice & 2 != 0),
            _ => self.enb.go_off_air(),
        }
    }

    fn act(&mut self, action: u8, data: &[u8]) {
        let ([first, second], rest) = (padded(data), data.get(1..).unwrap_or_default());
        let (device, mut subframes) = (&mut self.device, 30);
        match (action % 16, action & 0x80 != 0) {
            (0, as_it_is) => {
                (device.rnti, device.bearers) = Default::default();
                device.access(if as_it_is { data.to_vec() } else { block_of(0, data) });
                subframes = 60;
            }
            (1, _) => {
                let [high, low] = device.rnti.unwrap_or(Rnti(0)).0.to_be_bytes();
                device.access(vec![0x3b, 0x1f, high, low ^ first]);
            }
            (2, _) => device.send(1 + first % 2, rest),
            (3, _) => {
                if let Some((rlc, _)) = device.bearers.get_mut(&(1 + first % 4)) {
                    let _ = rlc.send(rest.to_vec());
                }
            }
            (4, _) => device.send(first % 11, rest),
            (5, false) => device.forged.push_back(block_of(first % 11, rest)),
            (5, true) => device.forged.push_back(data.to_vec()),
            (6, false) => device.fates = data.iter().copied().collect(),
            (6, true) => {
                device.measurements.snr_db = f32::from(first as i8) / 2.0;
                device.measurements.delay_us = f32::from(second as i8);
            }
            (7, _) => device.obliging ^= true,
            (8..=11, _) => _ = self.order(action, data),
            (12, as_it_is) => {
                device.crowd =
                    (first % 8, if as_it_is { rest.to_vec() } else { block_of(0, rest) });
            }
            (13, false) => subframes = first,
            // Samples are lost.
            (13, true) => self.subframe = self.subframe + number(data) as u64,
            (14, _) => self.command(padded(data)),
            // An order after which no time passes.
            _ => return self.order((8 + first % 4) | (first & 0x80), rest).unwrap_or(()),
        }
        (0..subframes).for_each(|_| self.step());
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, script)) = input.split_first() else { return };
    let (bandwidth, has_key) = (Bandwidth::ALL[usize::from(choice & 7) % 6], choice & 8 == 0);
    let (kenb, tai) = (Kenb(cells::key_for(input)), Tai { plmn: Plmn::TEST, tac: 1 });
    let pci = Pci::new((choice >> 4).into()).unwrap();
    let mut settings = CellSettings::new(Earfcn::new(1575).unwrap(), bandwidth, pci, tai);
    settings.neighbours.geran = Some(GeranCarriers { arfcns: vec![Arfcn(20)], pcs1900: false });
    // Every run crosses the wrap of the SFN.
    let subframe = Subframe(10_200);
    let mut bench = Bench {
        enb: Enb::new(settings).unwrap(),
        bandwidth,
        subframe,
        content: Content::new(subframe, Cfi::One),
        device: Device::new(if has_key { kenb } else { Kenb(Secret([0; 32])) }),
        kenb,
        has_key,
        connections: BTreeSet::new(),
        secured: BTreeSet::new(),
    };
    steps(script).take(30).for_each(|(action, data)| bench.act(action, data));

    // Whatever has happened, the cell comes to rest once the devices have gone, and the core is told.
    bench.device = Device::new(kenb);
    for _ in 0..2000 {
        bench.step();
        if bench.enb.is_idle() {
            return assert!(bench.connections.is_empty(), "{:?} stay", bench.connections);
        }
        // Pages go in subframe 9, and this stride meets each of a cycle's.
        bench.subframe = Subframe(bench.subframe.0.next_multiple_of(10) + 209);
    }
    panic!("the cell never rests");
});
