// Cutting the keys into bins, from a sample. A poor one makes the bins uneven, but never wrong.
#pragma once

#include <algorithm>

#include "sample.hpp"

namespace fractile {

// Bins that each hold about as much of a sample. Its range is cut into equal cells, and a cell into
// more bins the fuller it is. If that leaves a bin crowded, a sampled key splits each bin in three,
// so that a common key gets one of its own. So does each very common key that those leave out.
template <class Key>
class Binning {
  using Unsigned = std::make_unsigned_t<Key>;
  static constexpr uint64_t CELLS = 1 << 12;
  static constexpr int64_t MOST_TIES = 64;

 public:
  // For so many `targets` in the reader's slice.
  template <class Bits>
  Binning(const Reader<Bits>& reader, int64_t targets) {
    const int64_t stretch = std::max<int64_t>(reader.block.length >> 15, 128);
    const int64_t bins_wanted = 32 * std::max<int64_t>(targets, 64);
    const Key top = reader.order.top();
    Buffer<Key> sample(reader.block.length / stretch);
    draw_sample(reader, 0, stretch, sample.data());
    for (const Key key : sample) {  // missing values would stretch the range
      if (key <= top) low_ = std::min(low_, key), high_ = std::max(high_, key);
    }
    low_ = std::min(low_, high_);
    while (distance(low_, high_) >> shift_ >= CELLS) ++shift_;
    Buffer<int64_t> sampled(CELLS, 0);
    for (const Key key : sample) sampled[offset(key) >> shift_] += key <= top;
    const int64_t per_bin = std::max<int64_t>(size_of(sample) / bins_wanted, 1);
    for (uint64_t cell = 0; cell < CELLS; ++cell) {
      int depth = 0;
      while (depth < shift_ && sampled[cell] >> depth > per_bin) ++depth;
      cells_.push_back(cell_of(uint64_t(whole_bins_) - (cell << depth), shift_ - depth));
      whole_bins_ += int64_t(1) << depth;
    }
    sampled.assign(whole_bins_, 0);
    Buffer<Key> splits(whole_bins_, low_);
    Buffer<int64_t> leads(whole_bins_, 0);
    for (const Key key : sample) {  // Boyer and Moore's vote finds a key that fills most of a bin
      const uint32_t bin = whole_bin(cells_[offset(key) >> shift_], offset(key));
      if (leads[bin] == 0) splits[bin] = std::min(key, high_);
      ++sampled[bin], leads[bin] += splits[bin] == std::min(key, high_) ? 1 : -1;
    }
    if (*std::max_element(sampled.begin(), sampled.end()) <= 4 * per_bin + 16) return;
    splits_.swap(splits);
    single_out_ties(sample, sampled);
  }

  int64_t bins() const {
    return splits_.empty() ? whole_bins_ : 3 * whole_bins_ + 2 * size_of(ties_);
  }

  bool is_constant(int64_t bin) const {
    const int64_t below = ties_below(bin);
    return is_tie(bin, below) || (!splits_.empty() && (bin - 2 * below) % 3 == 1);
  }

  Key constant(int64_t bin) const {
    const int64_t below = ties_below(bin);
    return is_tie(bin, below) ? ties_[below] : splits_[(bin - 2 * below) / 3];
  }

  // The bins of a stretch of keys. They never decrease as the key grows. Using them is a loop of
  // its own, since some processors hold up all loads until they know where earlier stores go.
  FRACTILE_FLAT void find(const Key* keys, int64_t count, uint32_t* __restrict bins,
                          Upcoming upcoming) const {
    const Cell* cells = cells_.data();
    const Key* splits = splits_.data();
    Unsigned offsets[STRETCH];
    for (int64_t i = 0; i < count; ++i) {
      offsets[i] = offset(keys[i]), bins[i] = uint32_t(offsets[i] >> shift_);
    }
    while_fetching<Key>(upcoming, count, [&](int64_t i) { bins[i] = cells[bins[i]]; });
    for (int64_t i = 0; i < count; ++i) bins[i] = whole_bin(bins[i], offsets[i]);
    if (splits_.empty()) return;
    for (int64_t i = 0; i < count; ++i) {
      bins[i] = bins[i] * 3 + (keys[i] >= splits[bins[i]]) + (keys[i] > splits[bins[i]]);
    }
    for (const Key tie : ties_) {
      for (int64_t i = 0; i < count; ++i) bins[i] += (keys[i] >= tie) + (keys[i] > tie);
    }
  }

 private:
  // A base and a shift in one number, so that a lookup is one load and the rest is vectorised.
  using Cell = uint32_t;

  static Cell cell_of(uint64_t base, int shift) { return Cell(base << 6) | Cell(shift); }

  Unsigned offset(Key key) const {
    return Unsigned(std::min(std::max(key, low_), high_)) - Unsigned(low_);
  }

  static uint32_t whole_bin(Cell cell, Unsigned offset) {
    return ((cell >> 6) + uint32_t(offset >> (cell & 63))) % (1 << 26);
  }

  // Each takes a comparison with every key, so there are at most `MOST_TIES`.
  void single_out_ties(const Buffer<Key>& sample, const Buffer<int64_t>& sampled) {
    const int64_t common = std::max<int64_t>(size_of(sample) / MOST_TIES, 16);
    const auto bin_of = [&](Key key) {
      return whole_bin(cells_[offset(key) >> shift_], offset(key));
    };
    Buffer<Key> others;
    for (const Key key : sample) {
      const uint32_t bin = bin_of(key);
      if (key <= high_ && sampled[bin] > common && key != splits_[bin]) others.push_back(key);
    }
    std::sort(others.begin(), others.end());
    for (auto run = others.begin(); run != others.end();) {
      const Key key = *run;
      const auto end = std::upper_bound(run, others.end(), key);
      if (end - run > common) {
        const int64_t bin = bin_of(key);
        tie_bins_.push_back(3 * bin + 2 * (key > splits_[bin]) + 2 * size_of(ties_) + 1);
        ties_.push_back(key);
      }
      run = end;
    }
  }

  int64_t ties_below(int64_t bin) const {
    return std::lower_bound(tie_bins_.begin(), tie_bins_.end(), bin) - tie_bins_.begin();
  }

  bool is_tie(int64_t bin, int64_t below) const {
    return below < size_of(tie_bins_) && tie_bins_[below] == bin;
  }

  Key low_ = largest<Key>, high_ = smallest<Key>;
  int shift_ = 0;
  int64_t whole_bins_ = 0;
  Buffer<Cell> cells_;
  Buffer<Key> splits_, ties_;
  Buffer<int64_t> tie_bins_;
};

// A pass that offers each key of the marked bins to `make(item, key, index)`, which tells whether
// it made an item. They are written in no fixed order, as far as there is room. Returns their
// number.
template <class Bits, class Key, class Make, class Item>
int64_t collect(const Reader<Bits>& reader, const Binning<Key>& binning, const Buffer<char>& marks,
                Make make, Item* items, int64_t room, const Team& team) {
  std::atomic<int64_t> filled{0};
  team.share(reader.spans(), [&](Team::Tasks& tasks) {
    Item held[2 * STRETCH];
    int64_t count = 0;
    const auto hand_in = [&] {
      const int64_t start = std::min(filled.fetch_add(count), room);
      std::copy_n(held, std::min(count, room - start), items + start);
      count = 0;
    };
    reader.scan(tasks, [&](int64_t, int64_t start, const Key* keys, int64_t size) {
      uint32_t bins[STRETCH];
      binning.find(keys, size, bins, reader.after(start));
      const char* is_marked = marks.data();
      Item* next = held + count;
      for (int64_t first = 0; first < size; first += 64) {
        const int64_t last = std::min(first + 64, size) - 1;
        uint64_t flags = 0;
        for (int64_t i = last; i >= first; --i) flags = 2 * flags + uint8_t(is_marked[bins[i]]);
        for (; flags; flags &= flags - 1) {
          const int64_t i = first + lowest_bit(flags);
          next += make(*next, keys[i], start + i);
        }
      }
      count = next - held;
      if (count > STRETCH) hand_in();
    });
    hand_in();
  });
  return filled;
}

}  // namespace fractile
