// Which groups share a bucket while values are dealt out. Writing to a million places in turn would
// miss the cache every time, so many groups are first told apart by the high bits of their ids.
#pragma once

#include "../sample.hpp"
#include "ids.hpp"
#include "limits.hpp"

namespace fractile::groups {

using LowId = uint16_t;  // tells the groups of a band apart

// A bucket holds one group, or a whole band of neighbours. The values of no group come last.
class Buckets {
 public:
  // One for each group.
  explicit Buckets(int64_t groups) : groups_(groups), count_(groups) {}

  // A sample only steers this. Ids that ascend need no bands, and a crowded band is split at once,
  // since one thread would have to copy all of it.
  Buckets(const Ids& ids, int threads) : Buckets(ids.groups()) {
    const int64_t length = ids.length();
    if (groups_ <= (length <= LONGEST_CACHED ? MOST_CACHED_BUCKETS : MOST_BUCKETS)) return;
    Buffer<int64_t> sample(length > LONGEST_ALONE ? SAMPLED : 0);
    for (int64_t i = 0; i < size_of(sample); ++i)
      ids.read(place_in(i, length / SAMPLED), 1, groups_, &sample[i]);
    sample.erase(std::remove(sample.begin(), sample.end(), groups_), sample.end());
    if (groups_ <= length && std::is_sorted(sample.begin(), sample.end())) return;
    while (pieces(groups_, width()) > MOST_BANDS && width() <= largest<LowId>) ++shift_;
    Buffer<int64_t> sampled(pieces(groups_, width()), 0);
    for (const int64_t id : sample) ++sampled[id >> shift_];
    const int64_t crowd = std::max<int64_t>(SAMPLED / 8 / threads, 16);
    count_ = 0;
    for (int64_t first = 0; first < groups_; first += width()) {
      const bool is_split = sampled[first >> shift_] > crowd;
      bands_.push_back({count_, is_split ? width() - 1 : 0});
      count_ += is_split ? std::min(width(), groups_ - first) : 1;
    }
    bands_.push_back({count_, 0});
  }

  int64_t count() const { return count_; }  // without the last
  bool has_bands() const { return shift_ > 0; }
  int64_t width() const { return int64_t(1) << shift_; }

  // The id for values of no group.
  int64_t none() const { return pieces(groups_, width()) * width(); }

  const int64_t* find(const int64_t* ids, int64_t count, int64_t* __restrict room) const {
    if (!has_bands()) return ids;
    if (count_ < size_of(bands_)) {  // no band is split
      for (int64_t i = 0; i < count; ++i) room[i] = int64_t(uint64_t(ids[i]) >> shift_);
      return room;
    }
    for (int64_t i = 0; i < count; ++i) {
      const Band& band = bands_[ids[i] >> shift_];
      room[i] = band.first_bucket + (ids[i] & band.telling_bits);
    }
    return room;
  }

  int64_t first_group(int64_t bucket) const {
    if (!has_bands()) return bucket;
    const auto is_reached = [&](const Band& band) { return band.first_bucket <= bucket; };
    const auto band = std::partition_point(bands_.begin(), bands_.end(), is_reached) - 1;
    return std::min((band - bands_.begin()) * width() + bucket - band->first_bucket, groups_);
  }

 private:
  static constexpr int64_t SAMPLED = 1 << 10;

  struct Band {
    int64_t first_bucket, telling_bits;
  };

  int64_t groups_, count_;
  int shift_ = 0;
  Buffer<Band> bands_;
};

}  // namespace fractile::groups
