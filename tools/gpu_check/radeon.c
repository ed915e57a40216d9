/* radeon MODULE KINDS: compile a compute shader on the first Vulkan device.
 * KINDS has a letter for each binding: u for a uniform buffer, and s for a storage buffer.
 * Mesa's Radeon driver prints the statistics itself when RADV_DEBUG asks. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

#define MUST(call) if ((call) != VK_SUCCESS) return fprintf(stderr, "Failed: %s\n", #call), 1
#define MAX_BINDINGS 64
#define MAX_BYTES (64 << 20)

int main(int count, char **words) {
    FILE *file = count == 3 && strlen(words[2]) <= MAX_BINDINGS ? fopen(words[1], "rb") : NULL;
    if (!file) return fputs("Usage: radeon MODULE KINDS\n", stderr), 2;
    uint32_t *code = malloc(MAX_BYTES);
    VkShaderModuleCreateInfo source = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .pCode = code};
    source.codeSize = fread(code, 1, MAX_BYTES, file);

    VkApplicationInfo version = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_2};
    VkInstanceCreateInfo wanted = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &version};
    VkInstance instance;
    VkPhysicalDevice gpu;
    uint32_t gpus = 1;
    MUST(vkCreateInstance(&wanted, NULL, &instance));
    MUST(vkEnumeratePhysicalDevices(instance, &gpus, &gpu));

    const float priority = 1;
    VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO};
    queue.queueCount = 1, queue.pQueuePriorities = &priority;
    VkDeviceCreateInfo logical = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO};
    logical.queueCreateInfoCount = 1, logical.pQueueCreateInfos = &queue;
    VkDevice device;
    MUST(vkCreateDevice(gpu, &logical, NULL, &device));

    VkDescriptorSetLayoutBinding bindings[MAX_BINDINGS];
    VkDescriptorSetLayoutCreateInfo table = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, .pBindings = bindings};
    for (const char *kind = words[2]; *kind; kind++, table.bindingCount++)
        bindings[table.bindingCount] = (VkDescriptorSetLayoutBinding){
            .binding = table.bindingCount,
            .descriptorType = *kind == 'u' ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
            .descriptorCount = 1,
            .stageFlags = VK_SHADER_STAGE_COMPUTE_BIT,
        };
    VkDescriptorSetLayout set;
    MUST(vkCreateDescriptorSetLayout(device, &table, NULL, &set));

    VkPipelineLayoutCreateInfo sets = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
    sets.setLayoutCount = 1, sets.pSetLayouts = &set;
    VkComputePipelineCreateInfo recipe = {
        VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = VK_SHADER_STAGE_COMPUTE_BIT, .pName = "main"},
    };
    VkPipeline pipeline;
    MUST(vkCreatePipelineLayout(device, &sets, NULL, &recipe.layout));
    MUST(vkCreateShaderModule(device, &source, NULL, &recipe.stage.module));
    MUST(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &recipe, NULL, &pipeline));
    return 0;
}
