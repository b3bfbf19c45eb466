//! The order in which one PE would have done the work that several are doing.
//!
//! A gift is the oldest goal of a queue, so its work comes just after all that its giver keeps.

enum Place<B> {
    Pe(usize),
    /// Goals that a PE has set aside, which keep its place.
    Paused(B),
}

pub struct Line<B>(Vec<Place<B>>);

impl<B> Default for Line<B> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<B> Line<B> {
    fn position(&self, pe: usize) -> Option<usize> {
        self.0.iter().position(|place| matches!(place, Place::Pe(id) if *id == pe))
    }

    /// A PE that has no place comes after its giver, or first if that has none.
    pub fn enter(&mut self, pe: usize, giver: usize) {
        self.0.insert(self.position(giver).map_or(0, |index| index + 1), Place::Pe(pe));
    }

    pub fn leave(&mut self, pe: usize) {
        self.position(pe).map(|index| self.0.remove(index));
    }

    /// Whether other work comes before this PE's.
    pub fn follows(&self, pe: usize) -> bool {
        self.position(pe).is_some_and(|index| index > 0)
    }

    pub fn pause(&mut self, pe: usize, batch: B) {
        match self.position(pe) {
            Some(index) => self.0[index] = Place::Paused(batch),
            None => self.0.push(Place::Paused(batch)),
        }
    }

    pub fn paused(&self) -> impl Iterator<Item = &B> {
        self.0.iter().filter_map(|place| match place {
            Place::Paused(batch) => Some(batch),
            Place::Pe(_) => None,
        })
    }

    /// Gives the first batch that is wanted, and its place, to a PE.
    pub fn resume(&mut self, pe: usize, is_wanted: impl Fn(&B) -> bool) -> Option<B> {
        if !self.paused().any(&is_wanted) {
            return None;
        }
        self.leave(pe);
        let is_it = |place: &&mut Place<B>| matches!(place, Place::Paused(it) if is_wanted(it));
        match std::mem::replace(self.0.iter_mut().find(is_it)?, Place::Pe(pe)) {
            Place::Paused(batch) => Some(batch),
            Place::Pe(_) => None,
        }
    }

    /// Takes out every batch, in order.
    pub fn take_paused(&mut self) -> Vec<B> {
        let mut batches = Vec::new();
        for place in std::mem::take(&mut self.0) {
            match place {
                Place::Paused(batch) => batches.push(batch),
                busy => self.0.push(busy),
            }
        }
        batches
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_gift_is_earlier_work_and_resumes_first() {
        let mut line = Line::default();
        [(0, 0), (1, 0), (2, 0)].into_iter().for_each(|(pe, giver)| line.enter(pe, giver));
        assert_eq!([0, 1, 2].map(|pe| line.follows(pe)), [false, true, true]);
        line.pause(1, "first gift");
        line.pause(2, "second gift");
        line.leave(0);
        assert_eq!(line.resume(0, |_| true), Some("second gift"));
        assert!(!line.follows(0));
        assert_eq!(line.take_paused(), ["first gift"]);
    }
}
