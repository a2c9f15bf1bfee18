//! The rule for `Elem`, and for the top of the view: the content's edits become one node update.

use ecow::EcoString;
use xqview_algebra::Op;
use xqview_instrumentor::{ElemNote, Extent, Need, Part, Style, refusal};
use xqview_update_lang::{AttributeEdit, Edit as Step, Update};
use xqview_xdm::{Atomic, Item, Measure, Name, Result, ns};

use crate::content::Content;
use crate::edit::{Edit, Edits};
use crate::translator::Translator;

type Attributes = [(Name, EcoString)];

fn extent(parts: &[Part]) -> Extent {
    parts.iter().fold(Extent::BREAK, |extent, part| extent.then(part.layout.total()).then(Extent::BREAK))
}

impl<'a> Translator<'a> {
    /// The update of the whole view.
    pub(crate) fn view(&mut self, op: &'a Op, part: &mut Part, style: Style<'_>) -> Result<Update> {
        let need = if style == Style::Xml { Need::Content } else { Need::Text };
        let edits = self.edits(op, &mut part.note, need)?;
        if self.new.machine.has_numbered_trees() {
            return Err(refusal("a constructed node got an id, which only a whole evaluation gives rightly"));
        }
        let mut content = Content::new(self.source, style, None);
        content.follow(edits, &mut part.layout, Extent::BREAK, Extent::BREAK)?;
        Ok(content.update)
    }

    pub(crate) fn elem(&mut self, op: &'a Op, note: &mut ElemNote, out: &mut Edits) -> Result<()> {
        let name = match &mut note.name {
            Some(cell) => renaming(&self.cell(&op.args[0], cell)?.0, &cell.value)?,
            None => None,
        };
        let mut content = Content::new(self.source, Style::Xml, Some(&mut note.attributes));
        let mut is_edited = false;
        for (index, part) in op.args[usize::from(note.name.is_some())..].iter().enumerate() {
            let edits = self.edits(part, &mut note.parts[index].note, Need::Content)?;
            if !edits.is_empty() {
                let (before, after) = (extent(&note.parts[..index]), extent(&note.parts[index + 1..]));
                content.follow(edits, &mut note.parts[index].layout, before, after)?;
                is_edited = true;
            }
        }
        let Content { update: children, old_attributes, .. } = content;
        if is_edited && !note.attributes.is_empty() && extent(&note.parts).is_disordered {
            return Err(refusal("an attribute comes after other content"));
        }
        let attributes = old_attributes.map_or(Ok(Vec::new()), |old| attribute_edits(&old, &note.attributes))?;
        let update = Update::from(Step::Node { at: 0, name, attributes, children });
        out.extend((!update.is_empty()).then_some(Edit::Patch { at: 0, update }));
        Ok(())
    }
}

/// The new spelling of a computed name, if it changed.
fn renaming(old: &[Item], new: &[Item]) -> Result<Option<String>> {
    match (old, new) {
        ([Item::Atomic(Atomic::QName(old))], [Item::Atomic(Atomic::QName(new))])
            if (old.prefix(), old.uri()) == (new.prefix(), new.uri()) =>
        {
            Ok((old != new).then(|| new.lexical().to_owned()))
        }
        _ => Err(refusal("the element's namespace changes")),
    }
}

fn attribute_edits(old: &Attributes, new: &Attributes) -> Result<Vec<AttributeEdit>> {
    let spelled = |name: Name| match name.has_namespace() && name.uri() != ns::XML {
        true => Err(refusal("an attribute in a namespace changes, and with it perhaps the declarations")),
        false => Ok(name.lexical().to_owned()),
    };
    if new.iter().enumerate().any(|(index, attribute)| new[..index].iter().any(|other| other.0.matches(attribute.0))) {
        return Err(refusal("two attributes have the same name"));
    }
    // Each new attribute is kept from the old ones if that preserves their order.
    let (mut next, mut removals, mut edits) = (0, Vec::new(), Vec::new());
    for (index, (name, value)) in new.iter().enumerate() {
        let Some(skipped) = old[next..].iter().position(|other| other.0 == *name) else {
            edits.push(AttributeEdit::Insert { index, name: spelled(*name)?, value: value.into() });
            continue;
        };
        removals.extend(&old[next..next + skipped]);
        next += skipped + 1;
        if old[next - 1].1 != *value {
            edits.push(AttributeEdit::Set { name: spelled(*name)?, value: value.into() });
        }
    }
    let removals =
        removals.into_iter().chain(&old[next..]).map(|gone| Ok(AttributeEdit::Remove { name: spelled(gone.0)? }));
    removals.chain(edits.into_iter().map(Ok)).collect()
}
