// faiss-node expects faiss::idx_t, which FAISS declares inside Index before version 1.7.4.
#include <faiss/Index.h>

#if FAISS_VERSION_MAJOR * 10000 + FAISS_VERSION_MINOR * 100 + FAISS_VERSION_PATCH < 10704
namespace faiss {
using idx_t = Index::idx_t;
}
#endif
