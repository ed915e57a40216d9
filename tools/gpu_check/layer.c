/* A Vulkan layer that sits just above the driver. Variables of the environment steer it:
 *
 *   CHECK_MODULES     a path to which each shader module is appended, after its size
 *   CHECK_HIDE        features to deny: any of f64, i64 and atomic_float
 *   CHECK_IDLE        if set, nothing is submitted, so kernels may be launched on nonsense
 *   CHECK_LOSE_WHEN   a path: once it exists, the device is lost
 *   CHECK_IDLE_WHEN   a path: once it exists, work is dropped with no error, as on Metal
 *
 * The process can read the counts of `launches`, `waits`, `bytes_held` and `most_bytes_held` from this library.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vk_layer.h>

/* One driver is loaded, so one table serves every instance and device. */
static PFN_vkGetInstanceProcAddr instance_function;
static PFN_vkGetDeviceProcAddr device_function;
static PFN_vkCreateDevice create_device;
static PFN_vkGetPhysicalDeviceFeatures list_features;
static PFN_vkEnumerateDeviceExtensionProperties list_extensions;
static PFN_vkCreateShaderModule create_module;
static PFN_vkQueueSubmit submit;
static PFN_vkCmdDispatch dispatch;
static PFN_vkQueueWaitIdle wait_for_queue;
static PFN_vkCreateBuffer create_buffer;
static PFN_vkDestroyBuffer destroy_buffer;
static PFN_vkGetBufferMemoryRequirements needs_of;
long launches, waits, bytes_held, most_bytes_held;
static long waited_at;
#define NEXT(find, owner, name) ((PFN_vk##name)find(owner, "vk" #name))

static int is_hidden(const char *feature) {
    const char *hidden = getenv("CHECK_HIDE");
    return hidden && strstr(hidden, feature);
}

static int has_come(const char *variable) {
    const char *flag = getenv(variable);
    return flag && access(flag, F_OK) == 0;
}

static VkResult CreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *heap, VkInstance *made) {
    VkLayerInstanceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO || link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    instance_function = link->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = NEXT(instance_function, NULL, CreateInstance)(info, heap, made);
    if (result != VK_SUCCESS) return result;
    /* Later, the loader would answer with this layer's own functions. */
    create_device = NEXT(instance_function, *made, CreateDevice);
    list_features = NEXT(instance_function, *made, GetPhysicalDeviceFeatures);
    list_extensions = NEXT(instance_function, *made, EnumerateDeviceExtensionProperties);
    return result;
}

static VkResult CreateDevice(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const VkAllocationCallbacks *heap,
                             VkDevice *made) {
    VkLayerDeviceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO || link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    device_function = link->u.pLayerInfo->pfnNextGetDeviceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = create_device(gpu, info, heap, made);
    if (result != VK_SUCCESS) return result;
    create_module = NEXT(device_function, *made, CreateShaderModule);
    submit = NEXT(device_function, *made, QueueSubmit);
    dispatch = NEXT(device_function, *made, CmdDispatch);
    wait_for_queue = NEXT(device_function, *made, QueueWaitIdle);
    create_buffer = NEXT(device_function, *made, CreateBuffer);
    destroy_buffer = NEXT(device_function, *made, DestroyBuffer);
    needs_of = NEXT(device_function, *made, GetBufferMemoryRequirements);
    return result;
}

static void GetPhysicalDeviceFeatures(VkPhysicalDevice gpu, VkPhysicalDeviceFeatures *features) {
    list_features(gpu, features);
    features->shaderFloat64 &= !is_hidden("f64");
    features->shaderInt64 &= !is_hidden("i64");
}

static VkResult EnumerateDeviceExtensionProperties(VkPhysicalDevice gpu, const char *layer, uint32_t *count,
                                                   VkExtensionProperties *found) {
    VkResult result = list_extensions(gpu, layer, count, found);
    for (uint32_t i = 0; found && is_hidden("atomic_float") && i < *count; i++)
        if (strstr(found[i].extensionName, "atomic_float")) found[i].extensionName[0] = '_';
    return result;
}

static VkResult CreateShaderModule(VkDevice owner, const VkShaderModuleCreateInfo *info,
                                   const VkAllocationCallbacks *heap, VkShaderModule *made) {
    const char *path = getenv("CHECK_MODULES");
    if (path) {
        FILE *file = fopen(path, "ab");
        uint64_t size = info->codeSize;
        if (!file || !fwrite(&size, sizeof size, 1, file) || !fwrite(info->pCode, size, 1, file) || fclose(file))
            return VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    return create_module(owner, info, heap, made);
}

static VkResult QueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *work, VkFence fence) {
    if (has_come("CHECK_LOSE_WHEN")) return VK_ERROR_DEVICE_LOST;
    return getenv("CHECK_IDLE") || has_come("CHECK_IDLE_WHEN") ? VK_SUCCESS : submit(queue, count, work, fence);
}

static void CmdDispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {
    launches++;
    dispatch(commands, x, y, z);
}

/* A wait with no launch since the last has nothing to wait for. */
static VkResult QueueWaitIdle(VkQueue queue) {
    waits += waited_at != launches;
    waited_at = launches;
    return wait_for_queue(queue);
}

static long size_of(VkDevice owner, VkBuffer buffer) {
    VkMemoryRequirements needs;
    needs_of(owner, buffer, &needs);
    return needs.size;
}

static VkResult CreateBuffer(VkDevice owner, const VkBufferCreateInfo *info, const VkAllocationCallbacks *heap,
                             VkBuffer *made) {
    VkResult result = create_buffer(owner, info, heap, made);
    if (result == VK_SUCCESS) bytes_held += size_of(owner, *made);
    if (bytes_held > most_bytes_held) most_bytes_held = bytes_held;
    return result;
}

static void DestroyBuffer(VkDevice owner, VkBuffer buffer, const VkAllocationCallbacks *heap) {
    if (buffer) bytes_held -= size_of(owner, buffer);
    destroy_buffer(owner, buffer, heap);
}

#define OFFER(own) if (strcmp(name, "vk" #own) == 0) return (PFN_vkVoidFunction)own

PFN_vkVoidFunction GetDeviceProcAddr(VkDevice owner, const char *name) {
    OFFER(GetDeviceProcAddr);
    OFFER(CreateShaderModule);
    OFFER(QueueSubmit);
    OFFER(CmdDispatch);
    OFFER(QueueWaitIdle);
    OFFER(CreateBuffer);
    OFFER(DestroyBuffer);
    return device_function(owner, name);
}

PFN_vkVoidFunction GetInstanceProcAddr(VkInstance owner, const char *name) {
    OFFER(GetInstanceProcAddr);
    OFFER(GetDeviceProcAddr);
    OFFER(CreateInstance);
    OFFER(CreateDevice);
    OFFER(GetPhysicalDeviceFeatures);
    OFFER(EnumerateDeviceExtensionProperties);
    return instance_function ? instance_function(owner, name) : NULL;
}
