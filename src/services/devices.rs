//! How many networks one kind of device has been probed from.

use crate::detect::environment::device;
use crate::detect::report::Report;
use crate::policy::Facts;
use crate::store::{DeviceRecord, Salt, Table, Tables};
use crate::time::TEN_MINUTES;

pub struct Devices {
    devices: Table<DeviceRecord>,
    common_salt: Salt,
}

impl Devices {
    pub(super) fn new(tables: &Tables, common_salt: Salt) -> Self {
        Self { devices: tables.table(), common_salt }
    }

    /// Counts this client's network for the report's device, and returns how many there are.
    pub fn count_network(&self, facts: &Facts<'_>, report: &Report) -> u32 {
        let network = self.common_salt.hash(&[&facts.request.address.network()]);
        let row = self.devices.row(&[facts.audience().site.as_bytes(), device::traits(report).as_bytes()]);
        row.update(facts.now, |device| device.networks.add(network, facts.now, TEN_MINUTES))
    }
}
