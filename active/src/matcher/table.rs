//! A set of rows, each sure or only possible, with hash indexes that are built on first use.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use crate::store::{Id, UNKNOWN, widen};

pub(crate) type Row = SmallVec<[Id; 6]>;
pub(crate) type RowId = u32;

/// The number of ways in which a row is possible, or else [`SURE`]. Documents only grow, so a sure row stays sure.
pub(crate) type Support = u32;
pub(crate) const ABSENT: Support = 0;
pub(crate) const SURE: Support = Support::MAX;

const END: RowId = RowId::MAX;

type Columns = u128;

pub(crate) struct Table {
    width: usize,
    /// Each row, followed by its support. An absent row keeps its place until [`Table::compact`].
    cells: Vec<Id>,
    rows: HashTable<(u32, RowId)>,
    present: usize,
    /// The distinct sets of columns that rows leave unknown.
    shapes: Vec<Columns>,
    indexes: Vec<Index>,
    hasher: RandomState,
}

/// Chains of the rows that agree in some columns, oldest first.
struct Index {
    columns: Columns,
    /// Each chain's hash, first row and last row.
    chains: HashTable<(u32, RowId, RowId)>,
    next: Vec<RowId>,
}

/// A place in the rows that fit a key. It borrows nothing, so other tables can change meanwhile.
pub(crate) struct Scan {
    index: Option<usize>,
    chains: SmallVec<[RowId; 4]>,
}

fn unknown_columns(row: &[Id]) -> Columns {
    row.iter().rev().fold(0, |columns, &cell| columns << 1 | Columns::from(cell == UNKNOWN))
}

fn project(row: &[Id], columns: Columns) -> impl Iterator<Item = Id> {
    row.iter().enumerate().filter(move |(column, _)| columns >> column & 1 == 1).map(|(_, &cell)| cell)
}

impl Table {
    pub(super) fn new(width: usize) -> Table {
        let (cells, rows, shapes, indexes, hasher) = Default::default();
        Table { width, cells, rows, present: 0, shapes, indexes, hasher }
    }

    /// The number of rows, absent ones included.
    pub(crate) fn len(&self) -> RowId {
        self.rows.len() as RowId
    }

    pub(super) fn present(&self) -> usize {
        self.present
    }

    #[inline]
    pub(crate) fn row(&self, id: RowId) -> &[Id] {
        &self.cells[id as usize * (self.width + 1)..][..self.width]
    }

    #[inline]
    pub(crate) fn support(&self, id: RowId) -> Support {
        self.cells[id as usize * (self.width + 1) + self.width]
    }

    pub(crate) fn support_of(&self, row: &[Id]) -> Support {
        self.find(row).map_or(ABSENT, |id| self.support(id))
    }

    pub(super) fn set_support(&mut self, id: RowId, support: Support) {
        let before = std::mem::replace(&mut self.cells[id as usize * (self.width + 1) + self.width], support);
        self.present = self.present + usize::from(support != ABSENT) - usize::from(before != ABSENT);
    }

    #[inline]
    fn hash(&self, cells: impl Iterator<Item = Id>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        cells.for_each(|cell| hasher.write_u32(cell));
        hasher.finish() as u32
    }

    #[inline]
    pub(super) fn find(&self, row: &[Id]) -> Option<RowId> {
        let hash = self.hash(row.iter().copied());
        let is_it = |entry: &(u32, RowId)| entry.0 == hash && self.row(entry.1).iter().eq(row);
        self.rows.find(widen(hash), is_it).map(|entry| entry.1)
    }

    /// Adds a row that is not there, as an absent one.
    pub(super) fn push(&mut self, row: &[Id]) -> RowId {
        let (id, hash, shape) = (self.len(), self.hash(row.iter().copied()), unknown_columns(row));
        self.cells.extend(row.iter().chain([&ABSENT]));
        self.rows.insert_unique(widen(hash), (hash, id), |entry| widen(entry.0));
        if !self.shapes.contains(&shape) {
            self.shapes.push(shape);
        }
        (0..self.indexes.len()).for_each(|index| self.chain(index, id));
        id
    }

    fn chain(&mut self, index: usize, id: RowId) {
        let columns = self.indexes[index].columns;
        let hash = self.hash(project(self.row(id), columns));
        let Table { cells, width, indexes, .. } = self;
        let key = |id: RowId| project(&cells[id as usize * (*width + 1)..][..*width], columns);
        let Index { chains, next, .. } = &mut indexes[index];
        next.push(END);
        match chains.find_mut(widen(hash), |chain| chain.0 == hash && key(chain.1).eq(key(id))) {
            Some(chain) => next[std::mem::replace(&mut chain.2, id) as usize] = id,
            None => _ = chains.insert_unique(widen(hash), (hash, id, id), |chain| widen(chain.0)),
        }
    }

    /// Starts on the rows that agree with `key` wherever both are known.
    pub(crate) fn scan(&mut self, key: &[Id]) -> Scan {
        let all = (1 << self.width) - 1;
        let known = all & !unknown_columns(key);
        let index = (known != all).then(|| self.index(known));
        let mut blanks: SmallVec<[Columns; 2]> = self.shapes.iter().map(|shape| shape & known).collect();
        blanks.sort_unstable();
        blanks.dedup();
        let first = |&blank: &Columns| {
            let cell = |(column, &cell): (usize, &Id)| if blank >> column & 1 == 1 { UNKNOWN } else { cell };
            let key: Row = key.iter().enumerate().map(cell).collect();
            let Some(index) = index else { return self.find(&key) };
            let hash = self.hash(project(&key, known));
            let is_it = |id: RowId| project(self.row(id), known).eq(project(&key, known));
            self.indexes[index].chains.find(widen(hash), |chain| chain.0 == hash && is_it(chain.1)).map(|chain| chain.1)
        };
        Scan { index, chains: blanks.iter().filter_map(first).collect() }
    }

    fn index(&mut self, columns: Columns) -> usize {
        self.indexes.iter().position(|index| index.columns == columns).unwrap_or_else(|| {
            self.indexes.push(Index { columns, chains: HashTable::new(), next: Vec::new() });
            (0..self.len()).for_each(|id| self.chain(self.indexes.len() - 1, id));
            self.indexes.len() - 1
        })
    }

    /// The next row of a scan, which may be an absent one. The most general rows come first.
    #[inline]
    pub(crate) fn next(&self, scan: &mut Scan) -> Option<RowId> {
        let place = scan.chains.last_mut()?;
        let id = *place;
        *place = scan.index.map_or(END, |index| self.indexes[index].next[id as usize]);
        if *place == END {
            scan.chains.pop();
        }
        Some(id)
    }

    /// Drops the absent rows, which renumbers the others.
    pub(crate) fn compact(&mut self) {
        if self.present < self.rows.len() {
            let old = std::mem::replace(self, Table::new(self.width));
            for id in (0..old.len()).filter(|&id| old.support(id) != ABSENT) {
                let new = self.push(old.row(id));
                self.set_support(new, old.support(id));
            }
        }
    }
}
