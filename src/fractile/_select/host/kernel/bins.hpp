// Many ranks of a long slice. One pass counts the keys in each bin, and a second keeps those of the
// bins that hold a rank. A poor sample makes the bins uneven, but can't make them miss.
#pragma once

#include <algorithm>
#include <mutex>
#include <numeric>

#include "quickselect.hpp"
#include "sample.hpp"

namespace fractile {

// Bins that each hold about as much of a sample. Its range is cut into equal cells, and a cell into
// more bins the fuller it is. A sampled key splits each bin in three, so a common key has its own.
template <class Key>
class Binning {
  using Unsigned = std::make_unsigned_t<Key>;
  static constexpr uint64_t CELLS = 1 << 12;

 public:
  Binning(const Buffer<Key>& sample, Key top) {
    for (const Key key : sample) {  // missing values would stretch the range
      if (key <= top) low_ = std::min(low_, key), high_ = std::max(high_, key);
    }
    low_ = std::min(low_, high_);
    while (distance(low_, high_) >> shift_ >= CELLS) ++shift_;
    Buffer<int64_t> sampled(CELLS, 0);
    for (const Key key : sample) sampled[offset(key) >> shift_] += key <= top;
    uint32_t next = 0;
    for (uint64_t cell = 0; cell < CELLS; ++cell) {
      int depth = 0;
      while (depth < shift_ && sampled[cell] >> depth > 4) ++depth;
      cells_.push_back({next - uint32_t(cell << depth), uint32_t(shift_ - depth)});
      next += 1u << depth;
    }
    splits_.assign(next, low_);
    for (const Key key : sample) splits_[whole_bin(key)] = std::min(key, high_);
  }

  int64_t bins() const { return size_of(splits_) * 3; }
  static bool is_constant(int64_t bin) { return bin % 3 == 1; }
  Key constant(int64_t bin) const { return splits_[bin / 3]; }

  // It never decreases as the key grows.
  uint32_t bin(Key key) const {
    const uint32_t whole = whole_bin(key);
    return whole * 3 + (key >= splits_[whole]) + (key > splits_[whole]);
  }

 private:
  Unsigned offset(Key key) const { return Unsigned(distance(low_, std::clamp(key, low_, high_))); }

  uint32_t whole_bin(Key key) const {
    const Unsigned above_low = offset(key);
    const Cell cell = cells_[above_low >> shift_];
    return cell.base + uint32_t(above_low >> cell.shift);
  }

  struct Cell {
    uint32_t base, shift;
  };

  Key low_ = largest<Key>, high_ = smallest<Key>;
  int shift_ = 0;
  Buffer<Cell> cells_;
  Buffer<Key> splits_;
};

template <class Bits>
class Bins {
  using Key = Wide<Bits>;

 public:
  Bins(const Reader<Bits>& reader, const Runs& runs, const Team& team)
      : binning_(sample(reader), reader.order.top()), starts_(binning_.bins() + 1, 0) {
    count(reader, team);
    Buffer<char> is_kept(binning_.bins(), false);
    const Runs inner = choose(runs, is_kept);
    if (inner.empty()) return;
    keep(reader, is_kept, team);
    Quickselect<Key>().put_in_place(kept_.data(), size_of(kept_) - PADDING, inner);
  }

  Key at(int64_t rank) const {
    const auto is_before = [&](const Chosen& each) { return starts_[each.bin + 1] <= rank; };
    const Chosen& chosen = *std::partition_point(chosen_.begin(), chosen_.end() - 1, is_before);
    if (binning_.is_constant(chosen.bin)) return binning_.constant(chosen.bin);
    return kept_[std::clamp<int64_t>(rank - chosen.dropped, 0, size_of(kept_) - 1)];
  }

  bool has_missing = false;

 private:
  static Buffer<Key> sample(const Reader<Bits>& reader) {
    const int64_t stretch = std::max<int64_t>(reader.group.length >> 15, 128);
    Buffer<Key> keys(reader.group.length / stretch);
    draw_sample(reader, 0, stretch, keys.data());
    return keys;
  }

  void count(const Reader<Bits>& reader, const Team& team) {
    std::mutex mutex;
    team.share(reader.spans(), [&](Team::Tasks& tasks) {
      Buffer<int64_t> counts(binning_.bins(), 0);
      bool saw_missing = false;
      reader.scan(tasks, [&](int64_t, int64_t, const Key* keys, int64_t size) {
        saw_missing = saw_missing || reader.any_missing(keys, size);
        uint32_t bins[BLOCK];
        for (int64_t i = 0; i < size; ++i) bins[i] = binning_.bin(keys[i]);
        for (int64_t i = 0; i < size; ++i) ++counts[bins[i]];
      });
      const std::lock_guard lock(mutex);
      for (int64_t bin = 0; bin < binning_.bins(); ++bin) starts_[bin + 1] += counts[bin];
      has_missing |= saw_missing;
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  // Marks the bins to keep, and returns the wanted ranks among their keys.
  Runs choose(const Runs& runs, Buffer<char>& is_kept) {
    Runs inner;
    int64_t kept = 0;
    auto run = runs.begin();
    for (int64_t bin = 0; run != runs.end(); ++bin) {
      const int64_t start = starts_[bin], stop = starts_[bin + 1], dropped = start - kept;
      if (start == stop || run->low >= stop) continue;
      chosen_.push_back({bin, dropped});
      is_kept[bin] = !binning_.is_constant(bin);
      for (auto each = run; is_kept[bin] && each != runs.end() && each->low < stop; ++each) {
        append(inner,
               {std::max(each->low, start) - dropped, std::min(each->high, stop - 1) - dropped});
      }
      if (is_kept[bin]) kept += stop - start;
      while (run != runs.end() && run->high < stop) ++run;
    }
    kept_.resize(kept + PADDING);
    return inner;
  }

  // If the data has changed, there may be more or fewer keys than were counted.
  void keep(const Reader<Bits>& reader, const Buffer<char>& is_kept, const Team& team) {
    std::atomic<int64_t> filled{0};
    const int64_t room = size_of(kept_) - PADDING;
    team.share(reader.spans(), [&](Team::Tasks& tasks) {
      Key held[2 * BLOCK];
      int64_t count = 0;
      const auto hand_in = [&] {
        const int64_t start = std::min(filled.fetch_add(count), room);
        std::copy_n(held, std::min(count, room - start), kept_.data() + start);
        count = 0;
      };
      reader.scan(tasks, [&](int64_t, int64_t, const Key* keys, int64_t size) {
        uint32_t bins[BLOCK];
        for (int64_t i = 0; i < size; ++i) bins[i] = binning_.bin(keys[i]);
        int64_t next = count;
        for (int64_t i = 0; i < size; ++i) held[next] = keys[i], next += is_kept[bins[i]];
        count = next;
        if (count > BLOCK) hand_in();
      });
      hand_in();
    });
    std::fill(kept_.begin() + std::min(filled.load(), room), kept_.end(), largest<Bits>);
  }

  struct Chosen {
    int64_t bin;
    int64_t dropped;  // the keys below it that are not kept
  };

  const Binning<Key> binning_;
  Buffer<int64_t> starts_;  // the first rank of each bin
  Buffer<Chosen> chosen_;
  Buffer<Key> kept_;
};

}  // namespace fractile
