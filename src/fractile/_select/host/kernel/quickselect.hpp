// Putting the wanted ranks of a buffer of keys in place, by partitions without branches.
#pragma once

#include <algorithm>
#include <cmath>

#include "runs.hpp"
#include "vector.hpp"

namespace fractile {

// Buffers have this much room after their keys, so that whole vectors can be loaded and stored.
constexpr int64_t PADDING = 32;

// So few keys are sorted at once.
template <class Key>
constexpr int FEW = std::max(4 * Vector<Key>::lanes, 8);

// For each of up to `most` keys, how many are smaller.
template <int most, class Key>
FRACTILE_FLAT void rank_few(const Key* keys, int64_t count, Key* ranks) {
  using V = Vector<Key>;
  static constexpr int vectors = most / V::lanes;
  V held[vectors], smaller[vectors];
  unrolled<vectors>(
      [&](auto v) { held[v] = V::load(keys + v * V::lanes), smaller[v] = V::all(0); });
  for (int64_t i = 0; i < count; ++i) {
    const V other = V::all(keys[i]);
    unrolled<vectors>([&](auto v) { smaller[v] = smaller[v] - (held[v] > other); });
  }
  unrolled<vectors>([&](auto v) { smaller[v].store(ranks + v * V::lanes); });
}

// The largest key whose rank is at most `rank`; ties share the rank of their first.
template <int most, class Key>
Key key_of_rank(const Key* keys, const Key* ranks, Key count, Key rank) {
  Key found = smallest<Key>;
  for (Key i = 0; i < most; ++i) {
    const Key counts = -Key((ranks[i] <= rank) & (i < count));
    found = std::max(found, Key((keys[i] & counts) | (smallest<Key> & ~counts)));
  }
  return found;
}

template <class Key>
void sort_by_ranks(const Key* keys, const Key* ranks, Key count, Key* sorted) {
  std::fill_n(sorted, count, smallest<Key>);
  for (Key i = 0; i < count; ++i) sorted[ranks[i]] = keys[i];
  for (Key i = 1; i < count; ++i) sorted[i] = std::max(sorted[i], sorted[i - 1]);  // for ties
}

// Copies more than two vectors of keys: those up to `pivot` to the front, the others to the back.
// Returns how many went to the front. Each store spills only into the gap between the two.
template <class Key>
int64_t partition(const Key* from, int64_t count, Key pivot, Key* to) {
  using V = Vector<Key>;
  const V pivots = V::all(pivot);
  const int64_t odd = count % V::lanes;
  const unsigned is_odd = (1u << odd) - 1;
  const V first = V::load(from);
  const unsigned odd_above = (first > pivots).flags() & is_odd;
  first.flagged_last(odd_above).store(to);
  first.flagged_last(odd_above).store(to + count - V::lanes);
  Key* front = to + odd - V::count(odd_above);
  Key* back = to + count - V::count(odd_above) - V::lanes;
  for (int64_t i = odd; i < count; i += V::lanes) {
    const V keys = V::load(from + i);
    const unsigned above = (keys > pivots).flags();
    const V parted = keys.flagged_last(above);
    parted.store(front), parted.store(back);
    const int64_t moved_back = V::count(above);
    front += V::lanes - moved_back, back -= moved_back;
  }
  return front - to;
}

template <class Key>
class Quickselect {
 public:
  // Afterwards `keys` has the right key at each rank of the `runs`, and no meaning elsewhere.
  void put_in_place(Key* keys, int64_t count, const Runs& runs) {
    result_ = keys;
    const Part all{0, count, {smallest<Key>, largest<Key>}, PATIENCE};
    narrow(all, keys, room_for(spare_, count + PADDING), runs.data(), runs.data() + runs.size());
  }

 private:
  // After so many poor splits, pivots halve the range of keys. That bounds the worst case.
  static constexpr int PATIENCE = 6;

  struct Part {
    int64_t start, stop;
    Range<Key> bounds;
    int patience;
  };

  // The runs from `first` up to `end` are those that touch the part.
  void narrow(Part part, Key* from, Key* to, const Run* first, const Run* end) {
    while (first != end && part.start < part.stop) {
      const int64_t count = part.stop - part.start;
      if (part.bounds.low == part.bounds.high) return fill(part, first, end);
      if (count <= FEW<Key>) return finish(part, from, first, end);
      const Key pivot = choose_pivot(part, from, {first->low, end[-1].high});
      const int64_t below = partition(from + part.start, count, pivot, to + part.start);
      const int64_t middle = part.start + below;
      const auto patience_for = [&](int64_t size) {
        return part.patience - (size * 8 > count * 7);
      };
      const Run* above = first;
      while (above != end && above->high < middle) ++above;
      const Run* below_end = above + (above != end && above->low < middle);
      std::swap(from, to);
      if (first != below_end) {
        narrow({part.start, middle, {part.bounds.low, pivot}, patience_for(below)}, from, to, first,
               below_end);
      }
      part = {middle, part.stop, {Key(pivot + 1), part.bounds.high}, patience_for(count - below)};
      first = above;
    }
  }

  void finish(const Part& part, const Key* from, const Run* first, const Run* end) {
    const Key count = Key(part.stop - part.start);
    Key keys[FEW<Key>], ranks[FEW<Key>];
    std::copy_n(from + part.start, FEW<Key>, keys);
    rank_few<FEW<Key>>(from + part.start, count, ranks);
    if (first->low <= part.start && part.stop <= first->high + 1) {
      return sort_by_ranks(keys, ranks, count, result_ + part.start);
    }
    for (const Run* run = first; run != end; ++run) {
      const int64_t stop = std::min(run->high + 1, part.stop);
      for (int64_t rank = std::max(run->low, part.start); rank < stop; ++rank) {
        result_[rank] = key_of_rank<FEW<Key>>(keys, ranks, count, Key(rank - part.start));
      }
    }
  }

  void fill(const Part& part, const Run* first, const Run* end) {
    for (const Run* run = first; run != end; ++run) {
      std::fill(result_ + std::max(run->low, part.start),
                result_ + std::min(run->high + 1, part.stop), part.bounds.low);
    }
  }

  // It is below the upper bound, so the copies of a common key end up in a part of their own.
  static Key choose_pivot(const Part& part, const Key* keys, Run wanted) {
    const auto [low, high] = part.bounds;
    if (part.patience <= 0) return Key(low + Key(distance(low, high) / 2));
    const bool is_long = part.stop - part.start > 2048;
    const Key aimed = is_long ? aim<FEW<Key>>(part, keys, wanted) : aim<8>(part, keys, wanted);
    return std::min(aimed, Key(high - 1));
  }

  // At the middle; or, if all ranks are on one side of it, a little beyond them.
  template <int size>
  static Key aim(const Part& part, const Key* keys, Run wanted) {
    const int64_t count = part.stop - part.start;
    const int64_t step = (count / size - 1) | 1;  // odd, since periods tend to be even
    const Key* first = keys + part.start + (count - 1 - step * (size - 1)) / 2;
    Key sample[size], ranks[size];
    for (int i = 0; i < size; ++i) sample[i] = first[i * step];
    rank_few<size>(sample, size, ranks);
    const float scale = float(size) / float(count), margin = size > 8 ? size / 10.0f : 1.0f;
    const float low = float(std::max(wanted.low, part.start) - part.start) * scale - margin;
    const float high = float(std::min(wanted.high, part.stop) - part.start) * scale + margin;
    const int rank = int(std::min(std::max(size / 2.0f, low), high));
    return key_of_rank<size>(sample, ranks, Key(size), Key(std::max(rank, 0)));
  }

  Key* result_ = nullptr;
  Buffer<Key> spare_;
};

}  // namespace fractile
