// Where a stable sort would take the order statistics from, so that a gradient can flow there.
#pragma once

#include <algorithm>

#include "reader.hpp"
#include "runs.hpp"

namespace fractile {

// Given the values at the ranks, one pass counts what is below each and what equals it. The
// difference between the rank and the first count tells which of the equal ones is meant.
template <class Bits>
class Locator {
  using Key = Wide<Bits>;

 public:
  Locator(int64_t wanted, const Team& team) : wanted_(wanted), team_(team) {}

  void operator()(const Reader<Bits>& reader) {
    const Block& block = reader.block;
    if (block.length > STRETCH) return in_many_stretches(reader);
    if (block.size < ABREAST / 2 || (!block.is_interleaved() && block.length > 12 * wanted_)) {
      return in_one_stretch(reader);
    }
    for (int64_t first = 0; first < block.size; first += ABREAST) abreast(reader.part(first, ABREAST));
  }

 private:
  static constexpr int64_t ABREAST = 128 / sizeof(Key);  // slices, whose counts stay in registers

  // Of one stretch and one value. The indices of the equal keys are added up below their count,
  // which gives the place of one that has no tie.
  struct Seen {
    static constexpr int32_t ONE = STRETCH * STRETCH;
    int32_t below, equal;

    int64_t count() const { return equal / ONE; }
  };

  static Seen look(const Key* keys, int64_t count, Range<Key> ties) {
    Key below = 0, equal = 0;
    for (Key i = 0; i < Key(count); ++i) {
      const Key is_below = -Key(keys[i] < ties.low), is_above = -Key(keys[i] > ties.high);
      below -= is_below;
      equal += ~(is_below | is_above) & (i + Seen::ONE);
    }
    return {int32_t(below), int32_t(equal)};
  }

  // The index of the tie that has so many `earlier` ones; or the last index, if there is none.
  static int64_t find(const Key* keys, int64_t count, Range<Key> ties, int64_t earlier) {
    static constexpr int64_t STEP = 32;  // keys that vectors pass over at once
    int64_t index = 0;
    for (; index + STEP < count; index += STEP) {
      const int64_t passed = look(keys + index, STEP, ties).count();
      if (passed > earlier) break;
      earlier -= passed;
    }
    for (; index + 1 < count; ++index) {
      earlier -= keys[index] >= ties.low && keys[index] <= ties.high;
      if (earlier < 0) break;
    }
    return index;
  }

  // The keys that a sort can't tell from the value found: both zeros, or infinity and the missing.
  static Range<Key> ties_of(const Reader<Bits>& reader, int64_t slice, int64_t column) {
    const Bits found = read<Bits>(reader.block[RESULTS].at(slice, column)), pair[] = {found, found};
    const Range<Key> ties = reader.order.range(reinterpret_cast<const char*>(pair));
    return {ties.low, ties.high < reader.order.top() ? ties.high : Key(largest<Bits>)};
  }

  // Short slices, each in a lane of its own. A second sweep counts off the ties.
  void abreast(const Reader<Bits>& reader) {
    const Block block = reader.block;
    const Order<Bits> order = reader.order;
    if (size_of(keys_) < block.length * ABREAST) keys_.assign(block.length * ABREAST, 0);
    Key *first = keys_.data(), *end = first + block.length * ABREAST;
    for (int64_t index = 0; index < block.length; ++index) reader.across(index, first + index * ABREAST);
    for (Key* key = first; key != end; ++key) *key = order.tied(*key);
    for (int64_t column = 0; column < wanted_; ++column) {
      Key found[ABREAST] = {}, earlier[ABREAST] = {}, places[ABREAST] = {};
      for (int64_t slice = 0; slice < block.size; ++slice) {
        found[slice] = read<Bits>(block[RESULTS].at(slice, column));
        earlier[slice] = Key(rank_at(block, slice, column));
      }
      for (Key& each : found) each = order.tied(Key(order.key(Bits(each))));
      for (const Key* row = first; row != end; row += ABREAST) {
        for (int i = 0; i < ABREAST; ++i) earlier[i] -= row[i] < found[i];
      }
      for (const Key* row = first; row + ABREAST != end; row += ABREAST) {
        for (int i = 0; i < ABREAST; ++i) earlier[i] -= row[i] == found[i], places[i] += earlier[i] >= 0;
      }
      for (int64_t slice = 0; slice < block.size; ++slice) block.set_index(PLACES, slice, column, places[slice]);
    }
  }

  void in_one_stretch(const Reader<Bits>& reader) {
    const Block block = reader.block;
    const int64_t length = block.length;
    const Key* keys = room_for(keys_, block.size * length);
    reader.stretches(0, length, keys_.data(), length);
    for (int64_t slice = 0; slice < block.size; ++slice, keys += length) {
      for (int64_t column = 0; column < wanted_; ++column) {
        const Range<Key> ties = ties_of(reader, slice, column);
        const Seen seen = look(keys, length, ties);
        const int64_t place = seen.count() == 1 ? seen.equal - Seen::ONE
                                                : find(keys, length, ties,
                                                       rank_at(block, slice, column) - seen.below);
        block.set_index(PLACES, slice, column, place);
      }
    }
  }

  void in_many_stretches(const Reader<Bits>& reader) {
    const Block block = reader.block;
    const int64_t stretches = pieces(block.length, STRETCH), targets = block.size * wanted_;
    Range<Key>* ties = room_for(ties_, targets);
    Seen* seen = room_for(seen_, targets * stretches);
    for (int64_t i = 0; i < targets; ++i) ties[i] = ties_of(reader, i / wanted_, i % wanted_);
    team_.share(reader.spans(), [&](Team::Tasks& tasks) {
      reader.scan(tasks, [&](int64_t slice, int64_t start, const Key* keys, int64_t count) {
        for (int64_t i = slice * wanted_; i < (slice + 1) * wanted_; ++i) {
          seen[i * stretches + start / STRETCH] = look(keys, count, ties[i]);
        }
      });
    });
    for (int64_t slice = 0, i = 0; slice < block.size; ++slice) {
      for (int64_t column = 0; column < wanted_; ++column, ++i) {
        const int64_t rank = rank_at(block, slice, column);
        block.set_index(PLACES, slice, column, place_of(reader, slice, rank, ties[i], seen + i * stretches, stretches));
      }
    }
  }

  // It reads one stretch again, if that has several ties.
  static int64_t place_of(const Reader<Bits>& reader, int64_t slice, int64_t rank, Range<Key> ties,
                          const Seen* seen, int64_t stretches) {
    int64_t earlier = rank, at = 0;
    for (int64_t i = 0; i < stretches; ++i) earlier -= seen[i].below;
    for (; at + 1 < stretches && earlier >= seen[at].count(); ++at) earlier -= seen[at].count();
    const int64_t start = at * STRETCH, count = std::min(STRETCH, reader.block.length - start);
    if (seen[at].count() == 1) return start + seen[at].equal - Seen::ONE;
    Key keys[STRETCH];
    reader.along(slice, start, count, keys);
    return start + find(keys, count, ties, earlier);
  }

  const int64_t wanted_;
  const Team team_;
  Buffer<Key> keys_;
  Buffer<Range<Key>> ties_;
  Buffer<Seen> seen_;
};

}  // namespace fractile
