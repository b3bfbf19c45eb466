//! Address space from the operating system. A page costs memory only once it is touched.

use std::{io, ptr};

pub struct Region {
    start: usize,
    bytes: usize,
}

impl Region {
    /// Reserves zeroed memory.
    pub fn reserve(bytes: usize) -> io::Result<Self> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new anonymous mapping at an address of the kernel's choice overlaps nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), bytes, access, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self { start: start.expose_provenance(), bytes })
    }

    pub fn start(&self) -> usize {
        self.start
    }

    /// Asks for huge pages, which make first touches and address translation several times cheaper.
    pub fn prefer_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        // SAFETY: the range is this mapping, and the advice changes none of its contents.
        unsafe {
            libc::madvise(self.pointer(), self.bytes, libc::MADV_HUGEPAGE);
        }
    }

    fn pointer(&self) -> *mut libc::c_void {
        ptr::with_exposed_provenance_mut(self.start)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: the range is this mapping, and its owner, the heap, has no mutator left.
        unsafe { libc::munmap(self.pointer(), self.bytes) };
    }
}
