//! Radio bearers: their configuration, and PDCP on each (TS 36.331 5.3.10).

use std::time::Duration;

use ecallbox_stack::lte::mac::pdu::Lcid;
use ecallbox_stack::lte::pdcp;
use ecallbox_stack::lte::rlc::{self, SduId, SnLength};
use ecallbox_stack::lte::rrc::{AmConfig, Drb, DrbMode, RadioConfig, UmConfig};
use ecallbox_stack::nas::BearerId;
use ecallbox_stack::security::eps::{Cipher, Integrity};
use ecallbox_types::Direction::Uplink;

use crate::lte::mac::Multiplexer;

/// The access stratum's keys, each with its algorithm.
#[derive(Clone, Copy)]
pub(super) struct Keys {
    pub(super) integrity: Integrity,
    pub(super) signalling: Cipher,
    pub(super) user: Cipher,
}

struct DataBearer {
    id: u8,
    eps: BearerId,
    lcid: Lcid,
    acknowledged: bool,
    pdcp: pdcp::Drb,
}

#[derive(Default)]
pub(super) struct Bearers {
    /// Set by the security mode procedure.
    pub(super) keys: Option<Keys>,
    signalling: Vec<(Lcid, pdcp::Srb)>,
    data: Vec<DataBearer>,
}

impl Bearers {
    /// `None` if the module cannot comply.
    pub(super) fn configure(&mut self, config: &RadioConfig, mac: &mut Multiplexer) -> Option<()> {
        for srb in &config.srbs {
            let lcid = Lcid::new(srb.id)?;
            if self.signalling(lcid).is_none() {
                let mut entity = pdcp::Srb::new(srb.id, Uplink);
                if lcid != Lcid::SRB1 {
                    entity.secure(self.keys?.integrity, self.keys?.signalling);
                }
                self.signalling.push((lcid, entity));
            }
            mac.open(lcid, srb.logical_channel, acknowledged(srb.rlc));
        }
        for released in self.data.extract_if(.., |drb| config.released_drbs.contains(&drb.id)) {
            mac.close(released.lcid);
        }
        config.drbs.iter().try_for_each(|drb| self.add(drb, mac))
    }

    fn add(&mut self, drb: &Drb, mac: &mut Multiplexer) -> Option<()> {
        let (eps, lcid) = (BearerId(drb.eps_bearer), Lcid::new(drb.logical_channel_id)?);
        let (rlc, mode) = match drb.mode {
            DrbMode::Am { rlc, .. } => (acknowledged(rlc), pdcp::DrbMode::Acknowledged),
            DrbMode::Um { rlc, pdcp_sn_bits: 7 } => {
                (unacknowledged(rlc), pdcp::DrbMode::Unacknowledged7)
            }
            DrbMode::Um { rlc, .. } => (unacknowledged(rlc), pdcp::DrbMode::Unacknowledged12),
        };
        match self.data.iter().find(|old| old.id == drb.id || old.eps == eps || old.lcid == lcid) {
            Some(old) if (old.id, old.eps, old.lcid) == (drb.id, eps, lcid) => {}
            Some(_) => return None,
            None => {
                let pdcp = pdcp::Drb::new(drb.id, Uplink, mode, self.keys?.user);
                let acknowledged = matches!(drb.mode, DrbMode::Am { .. });
                self.data.push(DataBearer { id: drb.id, eps, lcid, acknowledged, pdcp });
            }
        }
        mac.open(lcid, drb.logical_channel, rlc);
        Some(())
    }

    pub(super) fn signalling(&mut self, lcid: Lcid) -> Option<&mut pdcp::Srb> {
        self.signalling.iter_mut().find(|(found, _)| *found == lcid).map(|(_, entity)| entity)
    }

    /// The EPS bearers that have a radio bearer.
    pub(super) fn carried(&self) -> Vec<BearerId> {
        self.data.iter().map(|drb| drb.eps).collect()
    }

    pub(super) fn is_acknowledged(&self, eps: BearerId) -> Option<bool> {
        self.data.iter().find(|drb| drb.eps == eps).map(|drb| drb.acknowledged)
    }

    pub(super) fn send_message(
        &mut self,
        lcid: Lcid,
        message: &[u8],
        mac: &mut Multiplexer,
    ) -> Option<SduId> {
        mac.rlc(lcid)?.send(self.signalling(lcid)?.protect(message)).ok()
    }

    /// A packet for which there is no bearer or no room is dropped.
    pub(super) fn send_packet(
        &mut self,
        eps: BearerId,
        packet: &[u8],
        mac: &mut Multiplexer,
    ) -> Option<SduId> {
        let drb = self.data.iter_mut().find(|drb| drb.eps == eps)?;
        let rlc = mac.rlc(drb.lcid)?;
        rlc.admits(packet.len() + pdcp::DrbMode::Acknowledged.header()).ok()?;
        rlc.send(drb.pdcp.protect(packet)).ok()
    }

    pub(super) fn open_packet(&mut self, lcid: Lcid, pdu: Vec<u8>) -> Option<(BearerId, Vec<u8>)> {
        let drb = self.data.iter_mut().find(|drb| drb.lcid == lcid)?;
        Some((drb.eps, drb.pdcp.open(pdu).ok()??))
    }
}

fn millis(ms: u16) -> Duration {
    Duration::from_millis(ms.into())
}

fn acknowledged(config: AmConfig) -> rlc::Config {
    rlc::Config::Acknowledged(rlc::AmConfig {
        poll_retransmit: millis(config.t_poll_retransmit_ms),
        poll_pdus: config.poll_pdu.map(u32::from),
        poll_bytes: config.poll_kbytes.map(|kbytes| 1000 * u32::from(kbytes)),
        max_retransmissions: config.max_retx_threshold,
        reordering: millis(config.t_reordering_ms),
        status_prohibit: millis(config.t_status_prohibit_ms),
    })
}

fn unacknowledged(config: UmConfig) -> rlc::Config {
    let length = |bits| if bits == 5 { SnLength::Five } else { SnLength::Ten };
    rlc::Config::Unacknowledged(rlc::UmConfig {
        send_sn: length(config.uplink_sn_bits),
        receive_sn: length(config.downlink_sn_bits),
        reordering: millis(config.t_reordering_ms),
    })
}
