//! What the module asks of the network, one request at a time (TS 24.301 6.5).

use ecallbox_stack::nas::{BearerId, Esm, EsmMessage, Pti, RequestType};

use super::options::options;
use super::{Sessions, Transaction, Wish};
use crate::Timer::{T3482, T3492};
use crate::device::Device;
use crate::lte::EsmInformation;
use crate::lte::nas::{MAX_TRANSMISSIONS, start};

impl Sessions {
    pub(in crate::lte::nas) fn wants_emergency(&self) -> bool {
        let running = self.running.iter().map(|transaction| &transaction.wish);
        running.chain(&self.wishes).any(|wish| *wish == Wish::Emergency)
    }

    pub(in crate::lte::nas) fn wish(&mut self, wish: Wish) {
        match wish {
            Wish::Emergency => self.wishes.push_front(wish),
            _ => self.wishes.push_back(wish),
        }
    }

    /// Whether the next wish is to leave the last PDN, which takes a detach (6.5.2.1).
    pub(in crate::lte::nas) fn take_wish_to_leave(&mut self) -> bool {
        let leaving = matches!(
            (&self.connections[..], self.wishes.front(), &self.running),
            ([only], Some(&Wish::Disconnect(pdn)), None) if only.default == pdn
        );
        leaving && self.wishes.pop_front().is_some()
    }

    pub(in crate::lte::nas) fn abandon_emergency(&mut self) {
        self.wishes.retain(|wish| *wish != Wish::Emergency);
        self.running.take_if(|transaction| transaction.wish == Wish::Emergency);
    }

    pub(in crate::lte::nas) fn abandon_requests(&mut self, device: &mut Device) {
        self.wishes.clear();
        self.finish(device);
    }

    /// Ends every bearer and request. Only the wish for an emergency PDN outlives that.
    pub(in crate::lte::nas) fn clear(&mut self, device: &mut Device) {
        let emergency = self.wants_emergency();
        self.abandon_requests(device);
        self.wishes.extend(emergency.then_some(Wish::Emergency));
        self.keep_bearers(|_| false);
    }

    fn begin(&mut self, wish: Wish) {
        self.last_pti = self.last_pti % 254 + 1;
        self.running = Some(Transaction { pti: Pti(self.last_pti), wish, sent: 0, overdue: true });
    }

    pub(super) fn finish(&mut self, device: &mut Device) {
        self.running = None;
        device.timers.stop(&[T3482, T3492]);
    }

    /// The request that goes with an attach, whose timer stands in for T3482 (6.5.1.2).
    pub(in crate::lte::nas) fn attach_request(
        &mut self,
        device: &mut Device,
        emergency: bool,
    ) -> EsmMessage {
        self.clear(device);
        let lte = &device.settings.lte;
        let withheld = lte.esm_information != EsmInformation::InRequest || lte.apn.is_some();
        let wish = if emergency { Wish::Emergency } else { Wish::Connect(lte.apn.clone()) };
        self.wishes.retain(|other| *other != wish);
        let body = request(device, &wish, withheld && !emergency);
        self.begin(wish);
        EsmMessage { bearer: BearerId::NONE, pti: Pti(self.last_pti), body }
    }

    /// Whether [`Self::next_request`] has anything.
    pub(in crate::lte::nas) fn has_request(&self) -> bool {
        self.running.as_ref().map_or(!self.wishes.is_empty(), |transaction| transaction.overdue)
    }

    pub(in crate::lte::nas) fn next_request(&mut self, device: &mut Device) -> Option<EsmMessage> {
        if self.running.is_none() {
            let wish = self.wishes.pop_front()?;
            self.begin(wish);
        }
        let transaction = self.running.as_mut().filter(|transaction| transaction.overdue)?;
        (transaction.overdue, transaction.sent) = (false, transaction.sent + 1);
        start(device, if matches!(transaction.wish, Wish::Disconnect(_)) { T3492 } else { T3482 });
        let body = request(device, &transaction.wish, false);
        Some(EsmMessage { bearer: BearerId::NONE, pti: transaction.pti, body })
    }

    /// 6.5.1.5 and 6.5.2.5. True if a PDN has been given up without the network's consent.
    pub(in crate::lte::nas) fn expired(&mut self) -> bool {
        if let Some(transaction) = &mut self.running {
            transaction.overdue = true;
        }
        // The request for an emergency PDN is sent once.
        let spent =
            |it: &mut Transaction| it.sent == MAX_TRANSMISSIONS || it.wish == Wish::Emergency;
        let Some(Transaction { wish: Wish::Disconnect(pdn), .. }) = self.running.take_if(spent)
        else {
            return false;
        };
        self.keep_bearers(|bearer| bearer != pdn);
        true
    }
}

fn request(device: &Device, wish: &Wish, information_withheld: bool) -> Esm {
    let (request_type, apn) = match wish {
        Wish::Disconnect(pdn) => return Esm::PdnDisconnectRequest { linked_bearer: *pdn },
        Wish::Connect(apn) => (RequestType::Initial, apn.clone().filter(|_| !information_withheld)),
        Wish::Emergency => (RequestType::Emergency, None),
    };
    let (pdn_type, pco) = (device.settings.lte.pdn_type, Some(options()));
    Esm::PdnConnectivityRequest { request_type, pdn_type, information_withheld, apn, pco }
}
