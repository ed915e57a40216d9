/* A CUDA driver for a card that runs nothing. It appends each PTX module, after its size, to the path in
 * CHECK_MODULES. Once the path in CHECK_LOSE_WHEN exists, every launch fails. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SUCCESS = 0, INVALID_VALUE = 1, OUT_OF_MEMORY = 2, LAUNCH_TIMEOUT = 702 };
#define MEMORY ((size_t)8 << 30)

/* A consumer card of compute capability 8.6, by the numbers of CUdevice_attribute. */
static const int ATTRIBUTES[256] = {
    [1] = 1024,    /* threads in a block */
    [2] = 1024,    /* and along x */
    [16] = 68,     /* multiprocessors */
    [39] = 1536,   /* threads on each */
    [75] = 8,      /* compute capability */
    [76] = 6,
    [87] = 64,     /* f32's speed over f64's */
    [97] = 101376, /* shared memory */
    [106] = 16,    /* blocks on a multiprocessor */
    [115] = 1,     /* memory pools */
};

static int allocate(void **address, size_t size) {
    *address = mmap(NULL, size + 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return *address == MAP_FAILED ? OUT_OF_MEMORY : SUCCESS;
}

int cuMemAlloc_v2(void **address, size_t size) { return allocate(address, size); }
int cuMemAllocAsync(void **address, size_t size) { return allocate(address, size); }
int cuMemAllocManaged(void **address, size_t size) { return allocate(address, size); }
int cuMemcpyDtoH_v2(void *host, void *source, size_t size) { return memset(host, 0, size), SUCCESS; }
int cuMemcpyDtoHAsync_v2(void *host, void *source, size_t size) { return memset(host, 0, size), SUCCESS; }
int cuMemGetInfo_v2(size_t *available, size_t *total) { return *available = *total = MEMORY, SUCCESS; }
int cuDeviceTotalMem_v2(size_t *total) { return *total = MEMORY, SUCCESS; }
int cuDriverGetVersion(int *version) { return *version = 12000, SUCCESS; }
int cuDeviceGetCount(int *count) { return *count = 1, SUCCESS; }
int cuDeviceGetName(char *name, int size) { return snprintf(name, size, "Idle card"), SUCCESS; }
int cuDeviceGetAttribute(int *value, unsigned which) { return *value = ATTRIBUTES[which % 256], SUCCESS; }
int cuGetErrorName(int error, const char **name) { return *name = "CUDA_ERROR_LAUNCH_TIMEOUT", SUCCESS; }
int cuGetErrorString(int error, const char **text) { return *text = "the launch timed out", SUCCESS; }
int cuPointerGetAttribute(void) { return INVALID_VALUE; } /* so every array is the host's */
int cuModuleGetFunction(void **function, void *module) { return *function = module, SUCCESS; }

int cuModuleLoadDataEx(const void **module, const char *ptx) {
    const char *path = getenv("CHECK_MODULES");
    uint64_t size = strlen(ptx);
    *module = ATTRIBUTES;
    if (!path) return SUCCESS;
    FILE *file = fopen(path, "ab");
    return file && fwrite(&size, sizeof size, 1, file) && fwrite(ptx, size, 1, file) && !fclose(file) ? SUCCESS : OUT_OF_MEMORY;
}

int cuLaunchKernel(void) {
    const char *flag = getenv("CHECK_LOSE_WHEN");
    return flag && access(flag, F_OK) == 0 ? LAUNCH_TIMEOUT : SUCCESS;
}

/* Taichi looks all of these up as it starts. */
#define IDLE(name) int cu##name(void) { return SUCCESS; }
IDLE(Init) IDLE(DeviceGet) IDLE(DeviceGetUuid) IDLE(DevicePrimaryCtxRetain) IDLE(DevicePrimaryCtxRelease) IDLE(DeviceGetDefaultMemPool)
IDLE(CtxCreate_v2) IDLE(CtxGetCurrent) IDLE(CtxSetCurrent) IDLE(CtxSetLimit)
IDLE(StreamCreate) IDLE(StreamSynchronize)
IDLE(MemAdvise) IDLE(MemFree_v2) IDLE(MemFreeAsync) IDLE(MemPoolSetAttribute)
IDLE(MemcpyDtoD_v2) IDLE(MemcpyHtoD_v2) IDLE(MemcpyHtoDAsync_v2) IDLE(MemsetD8_v2) IDLE(MemsetD32_v2)
IDLE(FuncGetAttribute) IDLE(FuncSetAttribute) IDLE(OccupancyMaxActiveBlocksPerMultiprocessor)
IDLE(EventCreate) IDLE(EventDestroy) IDLE(EventElapsedTime) IDLE(EventRecord) IDLE(EventSynchronize)
IDLE(ImportExternalMemory) IDLE(ExternalMemoryGetMappedBuffer) IDLE(ExternalMemoryGetMappedMipmappedArray)
IDLE(ImportExternalSemaphore) IDLE(SignalExternalSemaphoresAsync) IDLE(WaitExternalSemaphoresAsync)
IDLE(MipmappedArrayGetLevel) IDLE(SurfObjectCreate)
