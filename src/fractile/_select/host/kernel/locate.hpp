// Where a stable sort would take the order statistics from, so that a gradient can flow there.
#pragma once

#include <algorithm>

#include "brackets.hpp"
#include "reader.hpp"
#include "runs.hpp"

namespace fractile {

// Given the values at the ranks, it counts what is below each. The difference between the rank and
// that count tells which of the equal ones is meant.
template <class Bits>
class Locator {
  using Key = Wide<Bits>;
  using V = Vector<Key>;

 public:
  Locator(int64_t wanted, const Team& team) : wanted_(wanted), team_(team) {}

  void operator()(const Reader<Bits>& reader) {
    const Block& block = reader.block;
    if (!block[PLACES].data) return;
    if (block.length > LONGEST_COPY) return in_stretches(reader);
    if (block.size < 8 || block.length > (block.is_interleaved() ? STRETCH : 64))
      return in_a_copy(reader);
    for (int64_t first = 0; first < block.size; first += ABREAST)
      abreast(reader.part(first, ABREAST));
  }

  // For one slice. Its brackets know which part of it to read again, unless they lack some ties.
  void operator()(const Reader<Bits>& reader, const Brackets<Key>& brackets) {
    for (int64_t column = 0; reader.block[PLACES].data && column < wanted_; ++column) {
      const Range<Key> ties = ties_of(reader, 0, column);
      const auto trail = brackets.trail(rank_at(reader.block, 0, column), ties);
      if (!trail) return (*this)(reader);
      reader.block.set_index(PLACES, 0, column, follow(reader, 0, ties, *trail));
    }
  }

 private:
  static constexpr int VECTORS = 4, ABREAST = VECTORS * V::lanes;  // slices, counted in registers
  static constexpr int64_t LONGEST_COPY = 1 << 13;
  // Each tie adds this and its index to a sum. That is below twice this only if there is one tie.
  static constexpr Key ONE = LONGEST_COPY;

  // The index of the tie that has so many `earlier` ones; or the last index, if there is none.
  static int64_t find(const Key* keys, int64_t count, Range<Key> ties, int64_t earlier) {
    static constexpr int64_t STEP = 32;  // keys that vectors pass over at once
    int64_t index = 0;
    for (; index + STEP < count; index += STEP) {
      const int64_t passed = compare(keys + index, STEP, ties).inside;
      if (passed > earlier) break;
      earlier -= passed;
    }
    for (; index + 1 < count; ++index) {
      earlier -= keys[index] >= ties.low && keys[index] <= ties.high;
      if (earlier < 0) break;
    }
    return index;
  }

  static int64_t follow(const Reader<Bits>& reader, int64_t slice, Range<Key> ties, Trail trail) {
    for (Key keys[STRETCH];; trail.start += STRETCH) {
      const int64_t count = std::min(STRETCH, trail.stop - trail.start);
      reader.along(slice, trail.start, count, keys);
      const bool is_last = trail.start + count == trail.stop;
      const int64_t here = is_last ? 0 : compare(keys, count, ties).inside;
      if (is_last || here > trail.earlier)
        return trail.start + find(keys, count, ties, trail.earlier);
      trail.earlier -= here;
    }
  }

  // The keys that a sort can't tell from the value found: both zeros, or infinity and the missing.
  static Range<Key> ties_of(const Reader<Bits>& reader, int64_t slice, int64_t column) {
    const Bits found = read<Bits>(reader.block[RESULTS].at(slice, column)), pair[] = {found, found};
    const Range<Key> ties = reader.order.range(reinterpret_cast<const char*>(pair));
    return {ties.low, ties.high < reader.order.top() ? ties.high : Key(largest<Bits>)};
  }

  // Short slices, each in a lane of its own.
  FRACTILE_FLAT void abreast(const Reader<Bits>& reader) {
    const Block block = reader.block;  // copies, which no write can change
    const Order<Bits> order = reader.order;
    const Key *first = load_abreast(reader), *last = first + (block.length - 1) * ABREAST;
    for (int64_t column = 0, wanted = wanted_; column < wanted; ++column) {
      Key line[ABREAST] = {};
      V found[VECTORS];
      for (int64_t slice = 0; slice < block.size; ++slice)
        line[slice] = read<Bits>(block[RESULTS].at(slice, column));
      for (Key& each : line) each = order.tied(Key(order.key(Bits(each))));
      unrolled<VECTORS>([&](auto v) { found[v] = V::load(line + v * V::lanes); });
      if (tied_columns_ > 0 || !find_lone(first, last, found, line, block.size)) {
        tied_columns_ = tied_columns_ ? tied_columns_ - 1 : 16;
        std::fill_n(line, ABREAST, Key(rank_at(block, 0, column)));
        for (int64_t slice = 1; block[RANKS].across && slice < block.size; ++slice)
          line[slice] = Key(rank_at(block, slice, column));
        count_off(first, last, found, line);
      }
      for (int64_t slice = 0; slice < block.size; ++slice)
        block.set_index(PLACES, slice, column, line[slice]);
    }
  }

  // Writes the places to `line`, and tells whether none of the first `size` has a tie.
  static bool find_lone(const Key* row, const Key* last, const V* found, Key* line, int64_t size) {
    V sums[VECTORS];
    unrolled<VECTORS>([&](auto v) { sums[v] = V::all(0); });
    for (V term = V::all(-ONE); row <= last; row += ABREAST, term = term - V::all(1)) {
      unrolled<VECTORS>(
          [&](auto v) { sums[v] = sums[v] - (term & (found[v] == V::load(row + v * V::lanes))); });
    }
    unrolled<VECTORS>([&](auto v) { (sums[v] - V::all(ONE)).store(line + v * V::lanes); });
    Key all = 0;
    for (int64_t slice = 0; slice < size; ++slice) all |= line[slice];
    return 0 <= all && all < ONE;
  }

  // Turns the ranks in `line` into places. A comparison gives -1.
  static void count_off(const Key* first, const Key* last, const V* found, Key* line) {
    V left[VECTORS], places[VECTORS];  // minus the ties that are to come, up to the wanted one
    unrolled<VECTORS>([&](auto v) {
      left[v] = V::all(-1) - V::load(line + v * V::lanes), places[v] = V::all(0);
    });
    for (const Key* row = first; row <= last; row += ABREAST) {
      unrolled<VECTORS>(
          [&](auto v) { left[v] = left[v] - (found[v] > V::load(row + v * V::lanes)); });
    }
    for (const Key* row = first; row < last; row += ABREAST) {
      unrolled<VECTORS>([&](auto v) {
        left[v] = left[v] - (found[v] == V::load(row + v * V::lanes));
        places[v] = places[v] - (V::all(0) > left[v]);
      });
    }
    unrolled<VECTORS>([&](auto v) { places[v].store(line + v * V::lanes); });
  }

  // A row of `ABREAST` keys for each index, in which ties are equal.
  const Key* load_abreast(const Reader<Bits>& reader) {
    const int64_t length = reader.block.length, size = (length + V::depth) * ABREAST;
    if (size_of(keys_) < 2 * size) keys_.assign(2 * size, 0);
    Key *columns = keys_.data(), *rows = columns + size;
    if (reader.block.is_interleaved()) {
      for (int64_t index = 0; index < length; ++index)
        reader.across(index, columns + index * ABREAST);
    } else {
      reader.stretches(0, length, rows, length);
      for (int64_t lane = 0; lane < ABREAST; lane += V::lanes) {
        for (int64_t index = 0; index < length; index += V::depth) {
          transpose(rows + lane * length + index, length,
                    [&](int i, V column) { column.store(columns + (index + i) * ABREAST + lane); });
        }
      }
    }
    const Order<Bits> order = reader.order;
    for (int64_t i = 0; i < length * ABREAST; ++i) columns[i] = order.tied(columns[i]);
    return columns;
  }

  void in_a_copy(const Reader<Bits>& reader) {
    const Block block = reader.block;
    const Order<Bits> order = reader.order;
    const int64_t length = block.length, wanted = wanted_;
    Key* keys = room_for(rows_, block.size * length);
    reader.stretches(0, length, keys, length);
    for (int64_t slice = 0; slice < block.size; ++slice, keys += length) {
      for (int64_t i = 0; i < length; ++i) keys[i] = order.tied(keys[i]);
      for (int64_t column = 0; column < wanted; column += 2) {  // a pair shares its loads
        const int64_t columns[] = {column, std::min(column + 1, wanted - 1)};
        Key found[2], sums[2] = {};
        for (int k : {0, 1})
          found[k] = order.tied(Key(order.key(read<Bits>(block[RESULTS].at(slice, columns[k])))));
        for (Key term = ONE; term < ONE + Key(length); ++term) {
          const Key key = keys[term - ONE];
          sums[0] += -Key(key == found[0]) & term, sums[1] += -Key(key == found[1]) & term;
        }
        for (int k : {0, 1}) {
          const bool is_lone = ONE <= sums[k] && sums[k] < 2 * ONE;
          block.set_index(
              PLACES, slice, columns[k],
              is_lone ? sums[k] - ONE
                      : among_ties(keys, length, found[k], rank_at(block, slice, columns[k])));
        }
      }
    }
  }

  static int64_t among_ties(const Key* keys, int64_t count, Key found, int64_t rank) {
    return find(keys, count, {found, found}, rank - compare(keys, count, {found, found}).below);
  }

  void in_stretches(const Reader<Bits>& reader) {
    const Block block = reader.block;
    const int64_t stretches = pieces(block.length, STRETCH), targets = block.size * wanted_;
    Range<Key>* ties = room_for(ties_, targets);
    Sifted* seen = room_for(seen_, targets * stretches);
    for (int64_t i = 0; i < targets; ++i) ties[i] = ties_of(reader, i / wanted_, i % wanted_);
    team_.share(reader.spans(), [&](Team::Tasks& tasks) {
      reader.scan(tasks, [&](int64_t slice, int64_t start, const Key* keys, int64_t count) {
        for (int64_t i = slice * wanted_; i < (slice + 1) * wanted_; ++i) {
          seen[i * stretches + start / STRETCH] = compare(keys, count, ties[i]);
        }
      });
    });
    for (int64_t i = 0; i < targets; ++i, seen += stretches) {
      const int64_t slice = i / wanted_, column = i % wanted_;
      int64_t earlier = rank_at(block, slice, column), at = 0;
      for (int64_t each = 0; each < stretches; ++each) earlier -= seen[each].below;
      for (; at + 1 < stretches && earlier >= seen[at].inside; ++at) earlier -= seen[at].inside;
      const Trail trail{at * STRETCH, std::min((at + 1) * STRETCH, block.length), earlier};
      block.set_index(PLACES, slice, column, follow(reader, slice, ties[i], trail));
    }
  }

  const int64_t wanted_;
  const Team team_;
  int tied_columns_ = 0;  // after a tie, so many more are expected to have one
  Buffer<Key> keys_, rows_;
  Buffer<Range<Key>> ties_;
  Buffer<Sifted> seen_;
};

}  // namespace fractile
