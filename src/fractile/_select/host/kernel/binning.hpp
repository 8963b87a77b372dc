// Cutting the keys into bins, from a sample. A poor one makes the bins uneven, but never wrong.
#pragma once

#include <algorithm>

#include "reader.hpp"

namespace fractile {

// Bins that each hold about as much of a sample. Its range is cut into equal cells, and a cell into
// more bins the fuller it is. If that leaves a bin crowded, a sampled key splits each bin in three,
// so that a common key gets one of its own.
template <class Key>
class Binning {
  using Unsigned = std::make_unsigned_t<Key>;
  static constexpr uint64_t CELLS = 1 << 12;

 public:
  Binning(const Buffer<Key>& sample, Key top, int64_t bins_wanted) {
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
      cells_.push_back({uint32_t(whole_bins_) - uint32_t(cell << depth), uint32_t(shift_ - depth)});
      whole_bins_ += int64_t(1) << depth;
    }
    sampled.assign(whole_bins_, 0);
    Buffer<Key> splits(whole_bins_, low_);
    for (const Key key : sample) {
      const uint32_t bin = whole_bin(cells_.data(), shift_, offset(key));
      ++sampled[bin], splits[bin] = std::min(key, high_);
    }
    if (*std::max_element(sampled.begin(), sampled.end()) > 4 * per_bin + 16) splits_.swap(splits);
  }

  int64_t bins() const { return splits_.empty() ? whole_bins_ : 3 * whole_bins_; }
  bool is_constant(int64_t bin) const { return !splits_.empty() && bin % 3 == 1; }
  Key constant(int64_t bin) const { return splits_[bin / 3]; }

  // Calls `use(key, bin)` for a block of keys. The bin never decreases as the key grows.
  template <class Use>
  FRACTILE_FLAT void for_each(const Key* keys, int64_t count, Use use) const {
    Unsigned offsets[BLOCK];
    for (int64_t i = 0; i < count; ++i) offsets[i] = offset(keys[i]);
    const Cell* cells = cells_.data();
    const Key* splits = splits_.data();
    const int shift = shift_;
    if (splits_.empty()) {
      for (int64_t i = 0; i < count; ++i) use(keys[i], whole_bin(cells, shift, offsets[i]));
      return;
    }
    for (int64_t i = 0; i < count; ++i) {
      const uint32_t bin = whole_bin(cells, shift, offsets[i]);
      use(keys[i], bin * 3 + (keys[i] >= splits[bin]) + (keys[i] > splits[bin]));
    }
  }

 private:
  struct Cell {
    uint32_t base, shift;
  };

  Unsigned offset(Key key) const {
    return Unsigned(std::min(std::max(key, low_), high_)) - Unsigned(low_);
  }

  static uint32_t whole_bin(const Cell* cells, int shift, Unsigned offset) {
    const Cell& cell = cells[offset >> shift];
    return cell.base + uint32_t(offset >> cell.shift);
  }

  Key low_ = largest<Key>, high_ = smallest<Key>;
  int shift_ = 0;
  int64_t whole_bins_ = 0;
  Buffer<Cell> cells_;
  Buffer<Key> splits_;
};

}  // namespace fractile
