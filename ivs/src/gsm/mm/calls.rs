//! The MM connection that a call runs on (TS 24.008 4.5).

use ecallbox_stack::gsm::l3::Mm;

use super::{Call, MobilityManagement, Output, Procedure, State};
use crate::ModuleState;
use crate::Timer::{T3211, T3230, T3240, T3242, T3243};
use crate::device::Device;

impl MobilityManagement {
    pub(in crate::gsm) fn request_call(&mut self, device: &mut Device, emergency: bool) {
        self.call = Some(Call { emergency });
        // The request is a reason to try at once (4.2.2.2).
        if !emergency && self.service(device) == ModuleState::AttemptingToUpdate {
            self.attempts = 0;
            device.timers.stop(&[T3211]);
        }
        self.advance(device);
    }

    /// The network has begun a call (4.5.1.3.1).
    pub(in crate::gsm) fn call_accepted(&mut self, device: &mut Device) {
        if self.state == State::WaitForNetworkCommand {
            device.timers.stop(&[T3240]);
            self.state = State::ConnectionActive;
        }
    }

    /// It stands for CM SERVICE ACCEPT (4.5.1.1).
    pub(in crate::gsm) fn ciphering_set(&mut self, device: &mut Device) {
        self.authentication.settle(device);
        if self.state == State::Initiated(Procedure::Call) {
            self.heard_network(device);
            device.timers.stop(&[T3230]);
            self.state = State::ConnectionActive;
            self.outputs.push_back(Output::CallReady);
        }
    }

    /// Call control has finished with its connection, or no longer wants one (4.5.1.7, 4.5.3.1).
    pub(in crate::gsm) fn call_closed(&mut self, device: &mut Device) {
        self.end_call(device);
        match self.state {
            State::WaitForRr(Procedure::Call) => self.outputs.push_back(Output::Abort),
            State::Initiated(Procedure::Call) => {
                self.outputs.push_back(Output::Send(Mm::CmServiceAbort));
                self.wait_for_release(device);
            }
            State::ConnectionActive => self.wait_for_release(device),
            _ => self.advance(device),
        }
    }

    /// 4.2.3: an eCall-only module stays on the network for a time after each call that it makes.
    fn end_call(&mut self, device: &Device) {
        self.register_first = false;
        if let Some(call) = self.call.take().filter(|_| device.is_ecall_only()) {
            self.inactivity_timer = Some(if call.emergency { T3242 } else { T3243 });
        }
    }

    pub(super) fn lose_call(&mut self, device: &Device) {
        self.end_call(device);
        self.outputs.push_back(Output::CallLost);
    }
}
