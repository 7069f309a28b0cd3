//! Asks for the id that tells a topic from an earlier one of the same name. The `rdkafka` crate has no safe call for it.

use std::ffi::CString;
use std::time::Duration;

use rdkafka::bindings as c;
use rdkafka::client::Client;

use super::client::Context;

/// Frees an object of librdkafka's when it goes out of scope.
struct Owned<T> {
    pointer: *mut T,
    destroy: unsafe extern "C" fn(*mut T),
}

impl<T> Owned<T> {
    /// # Safety
    /// The pointer must be null, or the only owner of an object that `destroy` frees.
    unsafe fn new(pointer: *mut T, destroy: unsafe extern "C" fn(*mut T)) -> Option<Self> {
        (!pointer.is_null()).then(|| Self { pointer, destroy })
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: `new` was promised an object for this function, and nothing else frees it.
        unsafe { (self.destroy)(self.pointer) }
    }
}

/// `None` if there is no answer in time, or if the brokers are older than Kafka 2.8 and have no ids.
pub(super) fn topic_id(client: &Client<Context>, timeout: Duration) -> Option<u128> {
    // The request would otherwise go to the controller, which may be out of reach while the topic is not.
    let metadata = client.fetch_metadata(Some(&client.context().topic.name), timeout).ok()?;
    let leader =
        metadata.topics().first()?.partitions().iter().map(|partition| partition.leader()).find(|&id| id >= 0)?;
    let (name, client) = (CString::new(client.context().topic.name.as_str()).ok()?, client.native_ptr());
    let milliseconds = i32::try_from(timeout.as_millis()).ok()?;
    // SAFETY: The client outlives this call. Each object is new, is checked for null, and is freed once by `Owned`.
    // librdkafka copies the name and the request. The descriptions belong to the event, which outlives their use, and
    // the first is read only if there is one.
    unsafe {
        let queue = Owned::new(c::rd_kafka_queue_new(client), c::rd_kafka_queue_destroy)?;
        let topics = c::rd_kafka_TopicCollection_of_topic_names([name.as_ptr()].as_mut_ptr(), 1);
        let topics = Owned::new(topics, c::rd_kafka_TopicCollection_destroy)?;
        let options = c::rd_kafka_AdminOptions_new(client, c::rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_DESCRIBETOPICS);
        let options = Owned::new(options, c::rd_kafka_AdminOptions_destroy)?;
        let mut complaint = [0; 128];
        c::rd_kafka_AdminOptions_set_request_timeout(
            options.pointer,
            milliseconds,
            complaint.as_mut_ptr(),
            complaint.len(),
        );
        c::rd_kafka_AdminOptions_set_broker(options.pointer, leader, complaint.as_mut_ptr(), complaint.len());
        c::rd_kafka_DescribeTopics(client, topics.pointer, options.pointer, queue.pointer);
        // The request's own timeout comes first, and arrives as an event.
        let event = Owned::new(
            c::rd_kafka_queue_poll(queue.pointer, milliseconds.saturating_mul(2)),
            c::rd_kafka_event_destroy,
        )?;
        let result = c::rd_kafka_event_DescribeTopics_result(event.pointer);
        if result.is_null()
            || c::rd_kafka_event_error(event.pointer) != c::rd_kafka_resp_err_t::RD_KAFKA_RESP_ERR_NO_ERROR
        {
            return None;
        }
        let mut count = 0;
        let descriptions = c::rd_kafka_DescribeTopics_result_topics(result, &mut count);
        if count == 0 || !c::rd_kafka_TopicDescription_error(*descriptions).is_null() {
            return None;
        }
        let id = c::rd_kafka_TopicDescription_topic_id(*descriptions);
        let high = c::rd_kafka_Uuid_most_significant_bits(id).cast_unsigned();
        let low = c::rd_kafka_Uuid_least_significant_bits(id).cast_unsigned();
        Some(u128::from(high) << 64 | u128::from(low)).filter(|&id| id != 0)
    }
}
