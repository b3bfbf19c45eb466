//! What the collector counts.

use std::time::Duration;

use hdrhistogram::Histogram;

#[derive(Clone, Debug)]
pub struct Stats {
    pub minor: u64,
    pub major: u64,
    pub words_promoted: u64,
    pub words_copied: u64,
    /// The most that any major collection found live, goal queues included.
    pub max_live_words: u64,
    pub peak_heap_bytes: u64,
    /// How many collections had more than one thread at work.
    pub parallel: u64,
    /// From each request for a stop to its end.
    pub total: Duration,
    pub max_pause: Duration,
    /// In microseconds.
    pauses: Option<Histogram<u64>>,
}

impl Stats {
    pub(crate) fn new() -> Self {
        Self {
            minor: 0,
            major: 0,
            words_promoted: 0,
            words_copied: 0,
            max_live_words: 0,
            peak_heap_bytes: 0,
            parallel: 0,
            total: Duration::ZERO,
            max_pause: Duration::ZERO,
            pauses: Histogram::new(2).ok(),
        }
    }

    pub(crate) fn record_pause(&mut self, pause: Duration) {
        self.total += pause;
        self.max_pause = self.max_pause.max(pause);
        if let Some(pauses) = &mut self.pauses {
            // The histogram grows to fit, so this fails only on pauses of centuries.
            let _ = pauses.record(pause.as_micros() as u64);
        }
    }

    /// The pause that this share of all pauses does not exceed.
    pub fn pause_at(&self, quantile: f64) -> Duration {
        let micros = self.pauses.as_ref().map_or(0, |pauses| pauses.value_at_quantile(quantile));
        Duration::from_micros(micros).min(self.max_pause)
    }
}
