// Radix selection in long slices, each of which is shared among many blocks.
//
// A search finds the key at one rank, a digit in each pass. `tally` makes a histogram of the next
// digit among the keys that start as the search's does, and `narrow` finds the bin that holds the
// rank. Further passes over the digits of the ties' places find the one that a stable sort takes.

#include "slices.cuh"

#ifdef FRACTILE_HUGE
using Count = unsigned long long;
#else
using Count = unsigned;  // for slices of fewer than 2**31 values
#endif

constexpr int kThreads = 512;      // in a block, at most
constexpr int kMostSearches = 32;  // in a slice
constexpr int kMostBins = 8192;    // in all histograms of a slice
constexpr int kHeaderBytes = 4096;

// The structs `Search` and `Pass` are repeated in `arguments.py`.

// It starts as zeros. So do the digits that are not known yet.
struct Search {
  unsigned long long key, place;
  Long rank;    // among the values that agree with both so far
  Long leader;  // the first search that has come the same way, whose histogram serves both
};

struct Pass {
  Search* searches;
  Count* bins;                                      // which are zero between the passes
  unsigned* has_nans;                               // null after the first pass
  Long each_searches, each_bins;                    // how many a slice has
  Long chunk;                                       // values for each block
  unsigned long long known_of_key, known_of_place;  // masks
  Long of_places, shift, width;                     // the digit
};

// In the first pass, all searches have come the same way.
__device__ inline int BinsInUse(const Pass& pass) {
  return int(pass.has_nans ? 1 : pass.each_searches) << pass.width;
}

// A hash table of the leading searches, so that a value takes one look however many there are.
struct Leaders {
  static constexpr int kBuckets = 256, kNone = -1;

  Key keys[kMostSearches];
  Count places[kMostSearches];
  int next[kMostSearches], first[kBuckets];

  __device__ static int BucketOf(Key key) {
    return (unsigned(key) ^ unsigned(key >> 16 >> 16)) * 2654435761u >> 24;
  }

  __device__ void Add(int number, const Search& search) {
    keys[number] = Key(search.key);
    places[number] = Count(search.place);
    next[number] = atomicExch(&first[BucketOf(Key(search.key))], number);
  }

  __device__ int Find(Key key, Count place) const {
    int number = first[BucketOf(key)];
    while (number != kNone && (keys[number] != key || places[number] != place)) {
      number = next[number];
    }
    return number;
  }
};

// Counts in shared memory. A run of one bin takes one atomic operation, so ties don't queue up.
struct Counter {
  unsigned* bins;
  int bin = 0;
  unsigned run = 0;

  __device__ void Add(int next) {
    if (next != bin) Flush();
    bin = next;
    ++run;
  }

  __device__ void Flush() {
    if (run) atomicAdd(&bins[bin], run);
    run = 0;
  }
};

// Whether any search may still end between these places.
__device__ inline bool MayEndIn(const Pass& pass, const Search* searches, Count begin, Count end) {
  if (!pass.known_of_place) return true;
  for (int i = 0; i < pass.each_searches; ++i) {
    const Count lowest = Count(searches[i].place), highest = lowest | ~Count(pass.known_of_place);
    if (lowest < end && highest >= begin) return true;
  }
  return false;
}

__device__ inline Offsets Within(const Call& call, Offsets at, Count index) {
  int i = 0;
#pragma unroll 1
  for (; i + 1 < call.inner_axes; ++i) {
    const Count size = Count(call.axes[i].size);
    at = Moved(at, call.axes[i], index % size);
    index /= size;
  }
  return Moved(at, call.axes[i], index);
}

struct TallyMemory {
  Leaders leaders;
  unsigned has_nan;
};
static_assert(sizeof(TallyMemory) <= kHeaderBytes, "The bins follow it.");

// A block takes one chunk of one slice. Neighbouring blocks take neighbouring slices, which share
// lines of the cache if they are columns. Shared memory holds a header, and the bins in use.
extern "C" __global__ void __launch_bounds__(kThreads, 2) tally(const Call call, const Pass pass) {
  const Long slice = blockIdx.x % call.slices, start = blockIdx.x / call.slices * pass.chunk;
  const Count begin = Count(start), end = Count(Smaller(start + pass.chunk, call.length));
  const Search* searches = pass.searches + slice * pass.each_searches;
  if (!MayEndIn(pass, searches, begin, end)) return;

  TallyMemory& header = *reinterpret_cast<TallyMemory*>(shared_memory);
  Leaders& leaders = header.leaders;
  unsigned* bins = reinterpret_cast<unsigned*>(shared_memory) + kHeaderBytes / sizeof(unsigned);
  const int used = BinsInUse(pass), thread = threadIdx.x, threads = blockDim.x;
  for (int i = thread; i < used; i += threads) bins[i] = 0;
  for (int i = thread; i < Leaders::kBuckets; i += threads) leaders.first[i] = Leaders::kNone;
  if (thread == 0) header.has_nan = 0;
  __syncthreads();
  for (int i = thread; i < pass.each_searches; i += threads) {
    if (searches[i].leader == i) leaders.Add(i, searches[i]);
  }
  __syncthreads();

  const Offsets origin = OriginOf(call, slice);
  const auto locate = [&](Count index, Offsets& at) {
    at = Within(call, origin, index);
    return true;
  };
  const int shift = int(pass.shift), width = int(pass.width);
  Counter counter{bins};
  bool saw_nan = false;
  Read(call, begin + thread, end, Count(threads), locate, [&](Count place, Bits bits) {
    if (IsNan(call.format, bits)) {
      saw_nan = true;
      return;
    }
    const Key key = ToKey(call.format, bits);
    const int leader = leaders.Find(key & pass.known_of_key, place & pass.known_of_place);
    if (leader == Leaders::kNone) return;
    const unsigned digits = pass.of_places ? unsigned(place >> shift) : unsigned(key >> shift);
    counter.Add(leader << width | (digits & ((1 << width) - 1)));
  });
  counter.Flush();
  if (saw_nan) atomicOr(&header.has_nan, 1u);
  __syncthreads();

  for (int i = thread; i < used; i += threads) {
    if (bins[i]) atomicAdd(&pass.bins[slice * pass.each_bins + i], Count(bins[i]));
  }
  if (thread == 0 && header.has_nan && pass.has_nans) atomicOr(&pass.has_nans[slice], 1u);
}

__device__ inline Long Sum(const Count* counts, int size) {
  Long sum = 0;
#pragma unroll 8
  for (int i = 0; i < size; ++i) sum += counts[i];
  return sum;
}

// The bin that holds a rank, or else the last. The rank becomes that within the bin.
__device__ inline int Descend(const Count* counts, int size, Long& rank) {
  int bin = 0;
#pragma unroll 1
  for (; bin + 1 < size && rank >= Long(counts[bin]); ++bin) rank -= counts[bin];
  return bin;
}

constexpr int kSpanBits = 5;  // the bins of a span are summed by one thread

struct NarrowMemory {
  Count of_spans[kMostBins >> kSpanBits];
  Search searches[kMostSearches];
};
static_assert(sizeof(NarrowMemory) <= kHeaderBytes, "It is all that the launch provides.");

// A block takes one slice. It writes results in every pass, and those of the last are complete.
extern "C" __global__ void __launch_bounds__(kThreads, 2) narrow(const Call call, const Pass pass) {
  auto& [of_spans, narrowed] = *reinterpret_cast<NarrowMemory*>(shared_memory);
  const Long slice = blockIdx.x;
  Search* searches = pass.searches + slice * pass.each_searches;
  Count* bins = pass.bins + slice * pass.each_bins;
  const int used = BinsInUse(pass), thread = threadIdx.x, threads = blockDim.x;
  const int span = 1 << Smaller(int(pass.width), kSpanBits), spans = (1 << pass.width) / span;
#pragma unroll 1
  for (int i = thread; i < used / span; i += threads) {
    of_spans[i] = Count(Sum(bins + i * span, span));
  }
  __syncthreads();

  const Row row = RowOf(call, slice);
  const bool is_first = pass.has_nans;
#pragma unroll 1
  for (int i = thread; i < pass.each_searches; i += threads) {
    Search search = searches[i];
    const Count* its_spans = of_spans + search.leader * spans;
    const Long total = Sum(its_spans, spans);
    if (i == 0 && is_first && call.counts) call.counts[row.result] = total;
    if (i == 0 && is_first && call.spoiled) call.spoiled[row.result] = pass.has_nans[slice];
    if (is_first && call.ranks) search.rank = RankOf(call, row, i, total);
    int digit = Descend(its_spans, spans, search.rank) * span;
    digit += Descend(bins + (search.leader << pass.width) + digit, span, search.rank);
    if (pass.of_places) {
      search.place |= Count(digit) << pass.shift;
    } else {
      search.key |= Key(digit) << pass.shift;
    }
    narrowed[i] = search;
    const Long result = row.result * call.wanted + i;
    if (call.found) call.found[result] = total ? FromKey(call.format, Key(search.key)) : 0;
    if (call.places) call.places[result] = Smaller(Long(search.place), call.length - 1);
  }
  __syncthreads();

  for (int i = thread; i < used; i += threads) bins[i] = 0;
#pragma unroll 1
  for (int i = thread; i < pass.each_searches; i += threads) {
    Search search = narrowed[i];
    int leader = 0;
    while (narrowed[leader].key != search.key || narrowed[leader].place != search.place) ++leader;
    search.leader = leader;
    searches[i] = search;
  }
}
