//! Holds the results of a window by time back until the last row of each time has come.

use crate::kernels::column::Column;
use crate::kernels::joining::Rope;
use crate::kernels::order::peers::last_peers;

#[derive(Default)]
pub struct Peers {
    /// The rows from the first that has the latest time. More of their peers may follow.
    open_values: Rope,
    open_times: Rope,
    latest: Option<u64>,
    /// The final results, until their batches take them.
    pub ready: Rope,
}

impl Peers {
    pub fn push(&mut self, values: Column, times: Column) {
        let time = |row: usize| times.get(row).map(f64::to_bits);
        let latest = (0..times.len()).rev().find_map(time).or(self.latest);
        let is_earlier = |&row: &usize| time(row).is_some_and(|time| Some(time) != latest);
        let closed = (0..times.len()).rfind(is_earlier).map_or(0, |last| last + 1);
        let (waiting, has_moved_on) = (self.open_times.len(), latest != self.latest);
        self.open_values.push(values);
        self.open_times.push(times);
        self.latest = latest;
        if has_moved_on || closed > 0 {
            self.close(waiting + closed);
        }
    }

    /// At the end of the table.
    pub fn finish(&mut self) {
        self.close(self.open_times.len());
    }

    fn close(&mut self, rows: usize) {
        let (values, times) = (self.open_values.take(rows), self.open_times.take(rows));
        self.ready.push(values.whole().take(&last_peers(&times.whole())));
    }
}
