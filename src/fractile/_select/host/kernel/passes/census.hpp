// One pass of narrowing by counts, over slices that arrive in batches. See `interface.h`.
#pragma once

#include <memory>
#include <numeric>

#include "../reader.hpp"
#include "../sift.hpp"
#include "digit_counts.hpp"

struct FractileCensus {
  virtual ~FractileCensus() = default;
  virtual void add(const FractileSlices& slices, const fractile::Team& team) = 0;
  virtual bool read_totals(int64_t* totals) const = 0;
  virtual std::unique_ptr<FractileCensus> narrowed(const int64_t* ranks, int64_t wanted,
                                                   char* found, const fractile::Team&) const = 0;
};

namespace fractile {

template <class Bits>
class Census : public FractileCensus {
  using Key = Wide<Bits>;
  using Unsigned = std::make_unsigned_t<Key>;
  static constexpr int DIGIT = 16, FIRST_SHIFT = sizeof(Bits) > 2 ? sizeof(Bits) * 8 - DIGIT : 0;
  static constexpr int64_t MOST_SIFTED = 8;  // bins; more are searched
  static constexpr int64_t ABREAST = 32;     // slices

 public:
  // For the first pass, in which one bin holds every key.
  Census(Order<Bits> order, int64_t slices) : Census(order, slices, FIRST_SHIFT) {
    for (Slice& slice : slices_) slice.lows = {smallest<Bits>}, slice.bins.resize(1);
  }

  Census(Order<Bits> order, int64_t slices, int shift)
      : order_(order), shift_(shift), slices_(slices) {}

  void add(const FractileSlices& slices, const Team& team) override {
    const Block all = Batch(slices).first_row();
    const int64_t width = all.is_interleaved() ? ABREAST : pieces(SPAN / 8, all.length);
    share(std::min(width, ABREAST), team, [&](int64_t first, int64_t count) {
      const Reader<Bits> reader(order_, all.part(first, count));
      reader.scan([&](int64_t slice, int64_t start, const Key* keys, int64_t size) {
        team.stop_if_cancelled();
        Slice& its = slices_[first + slice];
        const int64_t missing = reader.count_missing(keys, size);
        its.length += size, its.missing += missing;
        if (shift_ == FIRST_SHIFT && !missing) return add_to_bin(its, 0, keys, size);
        size_of(its.lows) <= MOST_SIFTED ? by_sifting(its, keys, size, reader.after(start))
                                         : by_searching(its, keys, size);
      });
    });
  }

  bool read_totals(int64_t* totals) const override {
    bool agrees = true;
    for (const Slice& slice : slices_) {
      *totals++ = slice.length, *totals++ = slice.missing;
      int64_t before = 0;
      for (const Bin& bin : slice.bins) {
        before += bin.gap;
        agrees &= before == bin.expected_before && bin.digits.total() == bin.expected;
        before += bin.digits.total();
      }
    }
    return agrees || shift_ == FIRST_SHIFT;
  }

  std::unique_ptr<FractileCensus> narrowed(const int64_t* ranks, int64_t wanted, char* found,
                                           const Team& team) const override {
    auto next =
        shift_ ? std::make_unique<Census>(order_, size_of(slices_), shift_ - DIGIT) : nullptr;
    share(1, team, [&](int64_t number, int64_t) {
      const Slice& slice = slices_[number];
      const int64_t* its_ranks = ranks + number * wanted;
      Buffer<int64_t> columns(wanted);
      std::iota(columns.begin(), columns.end(), 0);
      std::sort(columns.begin(), columns.end(),
                [=](int64_t a, int64_t b) { return its_ranks[a] < its_ranks[b]; });
      auto column = columns.begin();
      for (int64_t bin = 0; bin < size_of(slice.bins); ++bin) {
        const Bin& its = slice.bins[bin];
        Buffer<int64_t> inner;
        const auto first = column;
        for (; column != columns.end(); ++column) {
          const int64_t rank = its_ranks[*column] - its.expected_before;
          if (rank >= its.digits.total() && bin + 1 < size_of(slice.bins)) break;
          inner.push_back(std::max<int64_t>(std::min(rank, its.digits.total() - 1), 0));
        }
        Buffer<DigitCounts::Found> digits(inner.size());
        its.digits.find(inner.data(), size_of(inner), digits.data());
        for (int64_t i = 0; i < size_of(digits); ++i) {
          const int64_t digit = its.digits.total() ? digits[i].digit : 0;
          const Key low = Key(Unsigned(slice.lows[bin]) + (Unsigned(digit) << shift_));
          write(found + (number * wanted + first[i]) * sizeof(Bits), order_.bits(Bits(low)));
          if (next)
            next->slices_[number].open(low, its.expected_before + digits[i].before,
                                       digits[i].count);
        }
      }
    });
    return next;
  }

 private:
  struct Bin {
    DigitCounts digits;
    int64_t gap = 0;                            // the keys between it and the bin before
    int64_t expected_before = 0, expected = 0;  // as the last pass counted
  };

  struct Slice {
    Buffer<Key> lows;  // the smallest key of each bin, ascending
    Buffer<Bin> bins;
    int64_t length = 0, missing = 0;

    void open(Key low, int64_t before, int64_t count) {
      if (!lows.empty() && lows.back() == low) return;
      lows.push_back(low), bins.push_back({{}, 0, before, count});
      bins.back().digits.expect(count);
    }
  };

  // Calls `work(first, count)` for blocks of so many slices.
  template <class Work>
  void share(int64_t width, const Team& team, Work work) const {
    team.share(pieces(size_of(slices_), width), [&](Team::Tasks& tasks) {
      for (int64_t task; tasks.next(task);) work(task * width, width);
    });
  }

  // Missing values lie in no bin.
  Key high_of(Key low) const {
    const Unsigned span = Unsigned(Unsigned(1) << shift_ << DIGIT) - 1;
    return std::min<Key>(Key(Unsigned(low) + span), order_.top());
  }

  void add_to_bin(Slice& slice, int64_t bin, const Key* keys, int64_t count) const {
    uint16_t digits[STRETCH];
    const Unsigned low = Unsigned(slice.lows[bin]);
    const int shift = shift_;
    for (int64_t i = 0; i < count; ++i) digits[i] = uint16_t((Unsigned(keys[i]) - low) >> shift);
    slice.bins[bin].digits.add(digits, count);
  }

  void by_sifting(Slice& slice, const Key* keys, int64_t count, Upcoming upcoming) const {
    Key held[STRETCH];
    for (int64_t bin = 0, passed = 0; bin < size_of(slice.lows); ++bin) {
      const Key low = slice.lows[bin];
      const Sifted sifted = sift(keys, count, Range<Key>{low, high_of(low)}, held, upcoming);
      slice.bins[bin].gap += sifted.below - passed, passed = sifted.below + sifted.inside;
      if (sifted.inside) add_to_bin(slice, bin, held, sifted.inside);
    }
  }

  // All keys take each step of the search together, so that none waits for a load or a branch.
  void by_searching(Slice& slice, const Key* keys, int64_t count) const {
    const Key* lows = slice.lows.data();
    int32_t bins[STRETCH] = {};  // the last that starts at or below each key, or else the first
    for (int32_t left = int32_t(slice.lows.size()); left > 1; left -= left / 2) {
      const int32_t half = left / 2;
      for (int64_t i = 0; i < count; ++i)
        bins[i] += half & -int32_t(lows[bins[i] + half] <= keys[i]);
    }
    for (int64_t i = 0; i < count; ++i) {
      const int64_t bin = bins[i];
      const bool is_above = keys[i] > high_of(lows[bin]);
      if (!is_above && keys[i] >= lows[bin]) {
        const auto digit = uint16_t((Unsigned(keys[i]) - Unsigned(lows[bin])) >> shift_);
        slice.bins[bin].digits.add(&digit, 1);
      } else if (bin + is_above < size_of(slice.bins)) {
        ++slice.bins[bin + is_above].gap;
      }
    }
  }

  const Order<Bits> order_;
  const int shift_;  // of the digit that is counted
  Buffer<Slice> slices_;
};

}  // namespace fractile
