//! Bytes that are appended a few at a time.

/// A `Vec` stores its length after every append, in case the next one grows it. This buffer never lends itself to a
/// call, so its length stays in a register for a whole batch of rows.
#[derive(Default)]
pub(super) struct TextBuffer {
    room: Vec<u8>,
    len: usize,
}

impl TextBuffer {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { room: vec![0; bytes], len: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.extend(&[byte]);
    }

    #[inline(always)]
    pub fn extend(&mut self, bytes: &[u8]) {
        self.extend_with_first(bytes.len(), bytes);
    }

    /// Appends the first `used` of some bytes. All are copied, since a copy of a fixed size is one move.
    #[inline(always)]
    pub fn extend_with_first(&mut self, used: usize, bytes: &[u8]) {
        match self.room.get_mut(self.len..self.len + bytes.len()) {
            Some(free) => free.copy_from_slice(bytes),
            None => self.room = grown(std::mem::take(&mut self.room), self.len, bytes),
        }
        self.len += used;
    }

    #[inline(always)]
    pub fn into_bytes(self) -> Vec<u8> {
        let mut bytes = self.room;
        bytes.truncate(self.len);
        bytes
    }
}

#[cold]
#[inline(never)]
fn grown(mut room: Vec<u8>, len: usize, bytes: &[u8]) -> Vec<u8> {
    room.truncate(len);
    room.extend_from_slice(bytes);
    room.resize(2 * room.len(), 0);
    room
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_what_was_appended_whatever_room_it_began_with() {
        for capacity in 0..12 {
            let mut text = TextBuffer::with_capacity(capacity);
            text.extend(b"ab");
            text.extend_with_first(1, b"c???");
            text.push(b'd');
            text.extend_with_first(2, b"ef??");
            assert_eq!(text.into_bytes(), b"abcdef");
        }
    }
}
