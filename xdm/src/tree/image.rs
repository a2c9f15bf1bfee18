//! A document as bytes that load faster than its XML. `docs/store.md` gives the layout.

use foldhash::HashMap;

use super::{Builder, Census, Kind, NONE, NodeId, Side, Tree};
use crate::{Error, Name, Result};

/// A node's first number holds its kind's place here, or [`END`], in its low three bits.
const KINDS: [Kind; 7] =
    [Kind::Document, Kind::Element, Kind::Text, Kind::Comment, Kind::Instruction, Kind::Attribute, Kind::Namespace];
const END: usize = 7;
/// The fingerprint, the number of nodes and the length of the text, eight bytes each.
const HEADER: usize = 24;

fn put(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

struct Reader<'b> {
    structure: std::slice::Iter<'b, u8>,
    text: &'b str,
}

impl<'b> Reader<'b> {
    #[inline]
    fn number(&mut self) -> Option<usize> {
        let mut number = 0;
        for shift in (0..35).step_by(7) {
            let byte = *self.structure.next()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return number.try_into().ok();
            }
        }
        None
    }

    #[inline]
    fn string(&mut self) -> Option<&'b str> {
        let length = self.number()?;
        let (string, rest) = self.text.split_at_checked(length)?;
        self.text = rest;
        Some(string)
    }
}

impl Tree {
    /// The image of a document that has nothing staged. It does not hold the [properties](Tree::properties).
    pub fn to_image(&self) -> Vec<u8> {
        let (mut image, mut structure) = (Vec::with_capacity(self.text.len() + 2 * self.records.len()), Vec::new());
        image.resize(HEADER, 0);
        let (mut names, mut open, mut count) = (HashMap::default(), Vec::new(), 0u64);
        for id in self.subtree(0) {
            let (record, known) = (self.record(id), names.len());
            while open.pop_if(|open| *open != record.parent).is_some() {
                put(&mut structure, END);
            }
            let number = *names.entry(record.name).or_insert(known);
            put(&mut structure, number << 3 | record.kind() as usize);
            let mut string = |text: &str| {
                put(&mut structure, text.len());
                image.extend_from_slice(text.as_bytes());
            };
            if number == known {
                [record.name.prefix(), record.name.uri(), record.name.local()].into_iter().for_each(&mut string);
            }
            match record.kind().is_container() {
                true => open.push(id),
                false => string(self.cursor(NodeId(id), Side::New).value()),
            }
            count += 1;
        }
        let header = [self.census().fingerprint(), count, (image.len() - HEADER) as u64].map(u64::to_le_bytes);
        image[..HEADER].copy_from_slice(header.as_flattened());
        image.extend(structure);
        image
    }

    /// Reads what [`Tree::to_image`] wrote. The census comes with it, at no further pass.
    pub fn from_image(image: &[u8]) -> Result<Tree> {
        read(image).ok_or_else(|| Error::engine("store", "the image of a document is damaged"))
    }
}

fn read(image: &[u8]) -> Option<Tree> {
    let (header, rest) = image.split_first_chunk::<HEADER>()?;
    let &[fingerprint, count, text] = header.as_chunks::<8>().0 else { return None };
    let [count, text] = [count, text].map(|number| usize::try_from(u64::from_le_bytes(number)).ok());
    let (text, structure) = rest.split_at_checked(text.filter(|&text| text <= Tree::MAX_TEXT)?)?;
    let count = count.filter(|count| (1..=structure.len().min(NONE as usize)).contains(count))?;
    let mut reader = Reader { structure: structure.iter(), text: std::str::from_utf8(text).ok()? };
    let mut builder = Builder::with_capacity(count, text.len() + text.len() / 8);
    let (mut names, mut ids, mut ranks) = (Vec::new(), Vec::with_capacity(count), Vec::with_capacity(count));
    while ranks.len() < count {
        let (first, is_root) = (reader.number()?, ranks.is_empty());
        if builder.current().is_none() != is_root || (first & 7 == Kind::Document as usize) != is_root {
            return None;
        }
        let Some(&kind) = KINDS.get(first & 7) else {
            builder.end();
            continue;
        };
        if first >> 3 == names.len() {
            names.push(Name::new(reader.string()?, reader.string()?, reader.string()?));
        }
        builder.restore(kind, *names.get(first >> 3)?, if kind.is_container() { "" } else { reader.string()? });
        let is_counted = kind != Kind::Namespace;
        ranks.push(if is_counted { ids.len() as u32 } else { NONE });
        ids.extend(is_counted.then_some(ranks.len() as u32 - 1));
    }
    let tree = builder.finish();
    tree.indexes().census.set(Census { ids, ranks, fingerprint: u64::from_le_bytes(fingerprint) }).ok()?;
    Some(tree)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parse_document;

    const XML: &str = "<?p q?><a xmlns='u' b='é' xmlns:x='v'><x:c x:d=''>text<!--e--></x:c>\n<f xmlns=''/></a>";

    #[test]
    fn an_image_gives_the_same_document_and_census() {
        let mut tree = parse_document(XML).unwrap();
        let element = tree.root().children().nth(1).unwrap();
        let (parent, first) = (element.id(), element.children().next().unwrap().id());
        tree.insert_text(parent, Some(first), "new");
        tree.commit();
        let (loaded, parsed) =
            (Tree::from_image(&tree.to_image()).unwrap(), parse_document(&tree.to_document()).unwrap());
        assert_eq!(loaded.to_document(), tree.to_document());
        assert_eq!(loaded.census().fingerprint(), parsed.census().fingerprint());
        assert_eq!(
            (&loaded.census().ids, &loaded.census().ranks),
            (&loaded.duplicate().census().ids, &loaded.duplicate().census().ranks)
        );
    }

    #[test]
    fn a_truncated_image_is_refused() {
        let image = parse_document(XML).unwrap().to_image();
        assert!((0..image.len()).all(|length| Tree::from_image(&image[..length]).is_err()));
    }
}
